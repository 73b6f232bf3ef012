"""`segmix compress` and `segmix decompress`, for one file."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np

from segmix.api.compress import jpeg_bytes_of, metadata_of
from segmix.compression.codebook import Coded
from segmix.compression.codec import JPEG_SHARE, compress_layers, decompress_container
from segmix.compression.compressed import Compressed
from segmix.compression.container import MAX_BYTES, Container
from segmix.compression.layers import Layers, squared_error
from segmix.compression.metadata import NO_METADATA, Metadata
from segmix.files.models import encode_model
from segmix.files.outputs import Outputs
from segmix.files.palettes import tile_sheet
from segmix.files.pictures import lost_in
from segmix.files.png import XMP_KEYWORD, encode_png
from segmix.files.reading import read_picture
from segmix.files.text import read_bytes
from segmix.models.codebooks import BlockCodebook, Palette
from segmix.models.model import Model
from segmix.pictures.tags import Tags
from segmix.settings.compress import JPEG_AS_USUAL, USUAL_QUALITY, CompressSettings, MixtureSettings
from segmix.settings.reading import ReadSettings
from segmix.tasks.base import Input, Record, Table
from segmix.tasks.extras import extras_of
from segmix.tasks.info import describe_container
from segmix.tasks.savings import TABLE, before_and_after, savings

FAR_SHORT = 5  # of a quality
XMP_HEADING = XMP_KEYWORD + bytes(5)  # of a PNG's text: not deflated, and in no language


@dataclass(frozen=True)
class CompressTask:
    settings: CompressSettings
    model: Model | None
    save: tuple[str, ...]
    report: bool
    max_pixels: int
    wanted: ReadSettings
    keeps_metadata: bool = False

    main_suffixes: ClassVar[tuple[str, ...]] = (".smx",)
    table: ClassVar[Table | None] = Table(TABLE.columns, optional=("quality",))

    def __call__(self, source: Input, outputs: Outputs) -> Record:
        picture = read_picture(source.path, self.max_pixels, self.wanted)
        original = Layers.of(picture)
        metadata = metadata_of(source.path, picture.header) if self.keeps_metadata else NO_METADATA
        jpeg_bytes = jpeg_bytes_of(source.path)
        compressed = compress_layers(original, self.settings, self.model, metadata, jpeg_bytes)
        data = compressed.container.to_bytes()
        path = outputs.main_path("smx")
        files = {path: data}
        if "codebook" in self.save and compressed.coded:
            files |= _codebook_files(compressed.coded, compressed, original, outputs)
        if self.report:
            preview = before_and_after(original, compressed.copy, picture.header)
            files[outputs.preview_path] = preview
        record = describe_container(compressed.container)
        notes = lost_in(path, picture.header)
        if self.keeps_metadata and not metadata:
            notes.append("no EXIF or XMP was found in it to keep")
        notes += _notes_on_quality(compressed, self.settings, jpeg_bytes)
        record |= savings(source.path, data, original, compressed.copy, notes)
        record["quality"] = None if compressed.quality is None else round(compressed.quality, 1)
        extras = extras_of(path, ["codebook.json", "codebook.png"], outputs)
        return record | {"outputs": outputs.write(files, extras)}


@dataclass(frozen=True)
class DecompressTask:
    max_pixels: int

    main_suffixes: ClassVar[tuple[str, ...]] = (".png",)
    table: ClassVar[Table | None] = None

    def __call__(self, source: Input, outputs: Outputs) -> Record:
        container = Container.parse(read_bytes(source.path, MAX_BYTES), self.max_pixels)
        tags = _tags_of(Metadata.read(container))
        data = encode_png(decompress_container(container).joined(), tags)
        record = describe_container(container)
        written = outputs.write({outputs.main_path("png"): data})
        return record | {"outputs": written}


def _notes_on_quality(
    compressed: Compressed, settings: CompressSettings, jpeg_bytes: int | None
) -> list[str]:
    if not isinstance(settings, MixtureSettings) or compressed.quality is None:
        return []
    reached = f"a quality of {round(compressed.quality, 1):.0f}"
    if settings.is_usual and jpeg_bytes:
        if compressed.size > JPEG_SHARE * jpeg_bytes:
            return [f"this JPEG cannot be shrunk by a fifth; its copy has {reached}"]
        if round(compressed.quality) >= USUAL_QUALITY:
            return [JPEG_AS_USUAL]
        return [f"shrinking this JPEG by a fifth left {reached}; --quality sets another"]
    if not settings.size and compressed.quality < (settings.quality or USUAL_QUALITY) - FAR_SHORT:
        return [f"the finest copy has {reached}; keep a PNG if you need more"]
    return []


def _tags_of(metadata: Metadata) -> Tags:
    chunks = [(b"eXIf", metadata.exif)] if metadata.exif else []
    if metadata.xmp:
        chunks.append((b"iTXt", XMP_HEADING + metadata.xmp))
    return Tags(png_chunks=tuple(chunks))


def _codebook_files(
    coded: Coded, compressed: Compressed, original: Layers, outputs: Outputs
) -> dict[Path, bytes]:
    variance = squared_error(original, compressed.copy)
    counts = np.bincount(coded.indices.ravel(), minlength=len(coded.entries))
    if compressed.container.method == "block":
        model: Model = BlockCodebook.of(coded.entries, coded.block, counts, variance)
    else:
        one_row = Layers.split(coded.entries[None])
        colors = one_row.as_rgb()[0]
        model = Palette.of(colors, counts, variance)
    tiles = coded.entries.reshape(len(coded.entries), coded.block, coded.block, -1)
    return {
        outputs.path("codebook.json"): encode_model(model),
        outputs.path("codebook.png"): encode_png(tile_sheet(tiles)),
    }
