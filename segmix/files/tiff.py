"""Writing tiled TIFF, from whole pictures or from strips as they are made."""

import io
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import imagecodecs
import numpy as np
import tifffile

from segmix.files.marks import SOFTWARE
from segmix.pictures.drawings import Drawing, Indexed
from segmix.pictures.picture import Header
from segmix.pictures.strips import TILE
from segmix.pictures.tags import PixelSize, Tags
from segmix.settings.measuring import METERS
from segmix.threads import spans, thread_map

METADATA_TAG = 42112
NODATA_TAG = 42113
IMAGEJ_TYPES = (np.uint8, np.uint16, np.float32)
MAX_CLASSIC_BYTES = 2**32 - 2**25  # beyond this, offsets need BigTIFF


@dataclass
class TiledTiff:
    """Compresses tiles into `spool` as they come, so one pass over an image makes many files."""

    header: Header
    spool: IO[bytes]
    has_labels: bool = True  # or else a 16-bit picture is a photo, whose white is no gap
    has_values: bool = False  # it holds the input's values, with their nodata, scale and offset
    _extents: list[tuple[int, int]] = field(default_factory=list)  # each tile's start and length
    _like: Drawing | None = None  # no rows, but the picture's type, channels and palette

    def add(self, strip: Drawing) -> None:
        """The next rows: a whole number of tiles high, unless they are the last."""
        if isinstance(strip, Indexed):
            self._like = Indexed(strip.palette, strip.indices[:0].copy())
        else:
            self._like = strip[:0].copy()
        samples = _samples(strip)
        height, width = samples.shape[:2]
        tiles = [
            samples[rows, columns] for rows in spans(height, TILE) for columns in spans(width, TILE)
        ]
        for data in thread_map(_compress, tiles):
            start = self.spool.seek(0, io.SEEK_END)
            self._extents.append((start, len(data)))
            self.spool.write(data)

    def write(self, target: Path | IO[bytes]) -> None:
        assert self._like is not None
        samples = _samples(self._like)
        n_samples = samples.shape[2]
        shape = [self.header.height, self.header.width]
        if n_samples > 1:
            shape.append(n_samples)
        has_alpha = n_samples > self.header.n_channels if self.has_values else n_samples % 2 == 0
        n_colors = n_samples - has_alpha
        n_bytes = sum(length for _, length in self._extents)
        photometric, colormap = _color_model(self._like, n_colors)
        extras = ["unspecified"] * (0 if n_colors == 3 else n_colors - 1) + [
            "unassalpha"
        ] * has_alpha
        tifffile.imwrite(
            target,
            self._tiles(),
            shape=tuple(shape),
            dtype=samples.dtype,
            tile=(TILE, TILE),
            compression="adobe_deflate",
            photometric=photometric,
            colormap=colormap,
            extrasamples=extras or None,
            bigtiff=n_bytes > MAX_CLASSIC_BYTES,
            software=SOFTWARE,
            metadata=None,
            extratags=[*self.header.tags.geo, *self._gdal_tags(samples.dtype)],
            **_resolution(self.header.tags.pixel_size),
        )

    def _gdal_tags(self, dtype: np.dtype) -> list[Any]:
        """TIFF has no transparent index, but maps mark excluded pixels by their nodata value."""
        if self.has_values:
            return _value_tags(self.header.tags)
        is_map = isinstance(self._like, Indexed) or (self.has_labels and dtype == np.uint16)
        if not is_map:
            return []
        nodata = str(np.iinfo(dtype).max)
        return [(NODATA_TAG, "s", 0, nodata, True)]

    def _tiles(self) -> Iterator[bytes]:
        for start, length in self._extents:
            self.spool.seek(start)
            yield self.spool.read(length)


def encode_tiff(picture: Drawing, header: Header, has_labels: bool, has_values: bool) -> bytes:
    samples = _samples(picture)
    is_stack = has_values and header.tags.has_channel_pages and not header.tags.geo
    if is_stack and samples.dtype in IMAGEJ_TYPES and samples.shape[2] == header.n_channels > 1:
        return _hyperstack(samples, header.tags.pixel_size)
    tiff = TiledTiff(header, io.BytesIO(), has_labels, has_values)
    tiff.add(picture)
    buffer = io.BytesIO()
    tiff.write(buffer)
    return buffer.getvalue()


def _hyperstack(samples: np.ndarray, pixel_size: PixelSize | None) -> bytes:
    """For ImageJ, with a page for each channel of `samples` (height, width, n_channels)."""
    metadata = {"axes": "CYX", "mode": "composite"}
    resolution = None
    if pixel_size:
        metadata["unit"] = "inch" if pixel_size.unit == "in" else pixel_size.unit
        resolution = (1 / pixel_size.width, 1 / pixel_size.height)
    buffer = io.BytesIO()
    planes = samples.transpose(2, 0, 1)
    tifffile.imwrite(
        buffer, planes, imagej=True, resolution=resolution, software=SOFTWARE, metadata=metadata
    )
    return buffer.getvalue()


def with_mask(tiff: bytes, valid: np.ndarray) -> bytes:
    """The same file with a mask (height, width) inside it, as GDAL stores one."""
    buffer = io.BytesIO(tiff)
    with tifffile.TiffWriter(buffer, append="force") as file:
        kind: dict[str, Any] = {"photometric": "mask", "subfiletype": tifffile.FILETYPE.MASK}
        file.write(valid, **kind, tile=(TILE, TILE), compression="adobe_deflate", metadata=None)
    return buffer.getvalue()


def _value_tags(tags: Tags) -> list[Any]:
    """The nodata, scale and offset, as GDAL stores them."""
    found = []
    if tags.units:
        items = [
            f'<Item name="{role.upper()}" sample="{band}" role="{role}">{value!r}</Item>'
            for role, values in zip(("scale", "offset"), tags.units)
            for band, value in enumerate(values)
        ]
        found.append((METADATA_TAG, "s", 0, f"<GDALMetadata>{''.join(items)}</GDALMetadata>", True))
    if tags.nodata is not None:
        found.append((NODATA_TAG, "s", 0, f"{tags.nodata:.17g}", True))
    return found


def _resolution(size: PixelSize | None) -> dict[str, Any]:
    """TIFF knows inches and centimeters. ImageJ reads any other unit from the description."""
    if size is None:
        return {}
    resolution = (1 / size.width, 1 / size.height)
    if size.is_dpi:
        to_inches = METERS["in"] / METERS[size.unit]
        return {"resolution": tuple(to_inches * it for it in resolution), "resolutionunit": "inch"}
    description = f"ImageJ=1.11a\nunit={size.unit}\n"
    return {"resolution": resolution, "resolutionunit": "none", "description": description}


def _color_model(picture: Drawing, n_colors: int) -> tuple[str, np.ndarray | None]:
    """TIFF's name for what the samples mean, and any palette as 16-bit (3, n_colors)."""
    if isinstance(picture, Indexed):
        return "palette", picture.palette[:, :3].T * np.uint16(257)
    if n_colors == 3:
        return "rgb", None
    return "minisblack", None


def _samples(picture: Drawing) -> np.ndarray:
    return np.atleast_3d(picture.indices if isinstance(picture, Indexed) else picture)


def _compress(tile: np.ndarray) -> bytes:
    """A tile at the picture's edge is stored at full size, filled out with zeros."""
    height, width, n_samples = tile.shape
    whole = np.zeros((TILE, TILE, n_samples), tile.dtype)
    whole[:height, :width] = tile
    return bytes(imagecodecs.deflate_encode(whole.tobytes(), level=1))
