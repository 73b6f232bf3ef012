"""`segmix.quantize`, `segmix.compress` and `segmix.decompress`."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from PIL import Image

from segmix.api.axes import explaining_axes
from segmix.api.colors import Colors
from segmix.api.inputs import (
    Bands,
    FileData,
    ImageLike,
    PathLike,
    ValueRange,
    as_class_model,
    as_model,
    as_picture,
    codec_of,
    given_options,
    rereadable,
)
from segmix.api.palettes import as_colors, as_palette
from segmix.compression.codec import compress_layers, decompress_container
from segmix.compression.container import MAX_BYTES, Container
from segmix.compression.layers import Layers
from segmix.compression.metadata import NO_METADATA, Metadata
from segmix.compression.quantize import apply_palette, quantize_layers
from segmix.compression.quantized import Quantized
from segmix.errors import UsageError
from segmix.files.reading import image_format
from segmix.files.reading.sources import Contents, contents_of
from segmix.files.text import blaming, read_bytes
from segmix.models.model import Model
from segmix.pictures.drawings import Indexed
from segmix.pictures.picture import Header
from segmix.settings.checks import Options
from segmix.settings.common import Limits
from segmix.settings.compress import QuantizeSettings, compress_settings
from segmix.settings.reading import ReadSettings
from segmix.threads import cores


def quantize(
    image: ImageLike,
    k: int = QuantizeSettings.k,
    *,
    space: str = QuantizeSettings.space,
    dither: bool = False,
    palette: Colors | ImageLike | None = None,
    keep: Colors | None = None,
    model: Model | PathLike | None = None,
    seed: int = QuantizeSettings.seed,
    bands: Bands | None = None,
    page: int | None = None,
    range: ValueRange | None = None,
    jobs: int | None = None,
    max_pixels: int = Limits.max_pixels,
) -> Quantized:
    """Cut an image to at most `k` colors. The result has `palette`, `indices` and `colors()`.

    The keywords are the options of `segmix quantize`. The default space looks best, and
    `space="rgb"` has the least squared error. Turn `dither` on where smooth areas show bands.

    >>> quantize([[0, 10, 250]], palette="black, white").indices
    array([[0, 0, 1]], dtype=uint8)
    """
    options = given_options(quantize, locals())
    quantizer = Quantizer.from_options(options)
    limits = Limits(jobs, max_pixels)
    wanted = ReadSettings.from_options(options).for_copying()
    with cores(limits.jobs), explaining_axes(image):
        layers = Layers.of(as_picture(image, limits.max_pixels, wanted))
        indexed = quantizer(layers)
    palette = indexed.palette.copy()  # it may be that of the caller's model
    return Quantized(palette, indexed.indices)


def compress(
    image: ImageLike,
    k: int | None = None,
    *,
    method: str | None = None,
    block: int | None = None,
    quality: float | None = None,
    psnr: float | None = None,
    size: int | str | None = None,
    metadata: bool = False,
    model: Model | PathLike | None = None,
    seed: int = QuantizeSettings.seed,
    bands: Bands | None = None,
    page: int | None = None,
    range: ValueRange | None = None,
    jobs: int | None = None,
    max_pixels: int = Limits.max_pixels,
) -> bytes:
    """The bytes of an .smx file. The keywords are the options of `segmix compress`.

    By default a photo looks like its original, unless it is a JPEG file that would then not shrink
    by a fifth. Or give one of `quality` from 1 to 100, `psnr` in decibels and `size` in bytes.
    `metadata` keeps the EXIF and the XMP, which may tell where a photo was taken.

    >>> decompress(compress([[0, 10, 250]], k=4))
    array([[  0,  10, 250]], dtype=uint8)
    """
    options = given_options(compress, locals())
    limits = Limits(jobs, max_pixels)
    wanted = ReadSettings.from_options(options).for_copying()
    codebook = as_model(model)
    settings = compress_settings(options, codec_of(codebook))
    with cores(limits.jobs), explaining_axes(image):
        source = rereadable(image)
        picture = as_picture(source, limits.max_pixels, wanted)
        kept = metadata_of(source, picture.header) if metadata else NO_METADATA
        layers = Layers.of(picture)
        compressed = compress_layers(layers, settings, codebook, kept, jpeg_bytes_of(source))
        return compressed.container.to_bytes()


def jpeg_bytes_of(image: ImageLike | Contents) -> int | None:
    """The size of a JPEG file; None for anything else."""
    if isinstance(image, Contents):
        return len(image.data) if image_format(image) == "JPEG" else None
    if isinstance(image, str | os.PathLike):
        path = Path(image)
        return path.stat().st_size if image_format(path) == "JPEG" else None
    return None


def metadata_of(image: ImageLike | Contents, header: Header) -> Metadata:
    """An array has none."""
    from segmix.files.reading.metadata import read_metadata

    if isinstance(image, str | os.PathLike):
        return read_metadata(Path(image), header)
    if isinstance(image, Contents | Image.Image):
        return read_metadata(image, header)
    return NO_METADATA


def decompress(
    data: FileData | PathLike, *, jobs: int | None = None, max_pixels: int = Limits.max_pixels
) -> np.ndarray:
    """The uint8 picture in an .smx file: its path, its bytes or an open binary file.

    It is (height, width) for gray, and otherwise has 2, 3 or 4 channels.
    """
    if isinstance(data, str | os.PathLike):
        with blaming(data):
            return decompress(read_bytes(Path(data), MAX_BYTES), jobs=jobs, max_pixels=max_pixels)
    limits = Limits(jobs, max_pixels)
    with cores(limits.jobs):
        contents = contents_of(data, MAX_BYTES)
        container = Container.parse(contents.data, limits.max_pixels)
        pixels = decompress_container(container).joined()
    return pixels[..., 0] if pixels.shape[2] == 1 else pixels


@dataclass(frozen=True)
class Quantizer:
    """The options of `quantize`, with any palette read."""

    settings: QuantizeSettings
    palette: np.ndarray | None
    keep: np.ndarray

    @classmethod
    def from_options(cls, options: Options) -> Self:
        settings = QuantizeSettings.from_options(options)
        model = as_class_model(options.get("model"))
        keep = np.unique(as_colors(options.get("keep", ()), "--keep"), axis=0)
        if len(keep) > settings.k:
            raise UsageError(
                f"--keep names {len(keep)} colors, more than -k {settings.k}; raise -k"
            )
        if model:
            palette = model.palette
        elif "palette" in options:
            palette = as_palette(options["palette"])
        else:
            palette = None
        return cls(settings, palette, keep)

    def __call__(self, layers: Layers) -> Indexed:
        if self.palette is None:
            return quantize_layers(layers, self.settings, self.keep)
        return apply_palette(layers, self.palette, self.settings)
