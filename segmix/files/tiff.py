"""Writing tiled TIFF, from whole pictures or from strips as they are made."""

import io
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

import imagecodecs
import numpy as np
import tifffile

from segmix.files.marks import SOFTWARE
from segmix.pictures.drawings import Drawing, Indexed
from segmix.pictures.picture import Header
from segmix.pictures.strips import TILE
from segmix.threads import spans, thread_map

NODATA_TAG = 42113
MAX_CLASSIC_BYTES = 2**32 - 2**25  # beyond this, offsets need BigTIFF


@dataclass
class TiledTiff:
    """Compresses tiles into `spool` as they come, so that one pass over a giant image can make many files."""

    header: Header
    spool: IO[bytes]
    has_labels: bool = True  # or else a 16-bit picture is a photo, whose white is no gap
    _extents: list[tuple[int, int]] = field(default_factory=list)
    _like: Drawing | None = None

    def add(self, strip: Drawing) -> None:
        """The next rows: a whole number of tiles high, unless they are the last."""
        samples = _samples(strip)
        self._like = (
            Indexed(strip.palette, strip.indices[:0].copy())
            if isinstance(strip, Indexed)
            else strip[:0].copy()
        )
        tiles = [
            samples[rows, columns]
            for rows in spans(len(samples), TILE)
            for columns in spans(samples.shape[1], TILE)
        ]
        for data in thread_map(_compress, tiles):
            self._extents.append((self.spool.seek(0, io.SEEK_END), len(data)))
            self.spool.write(data)

    def write(self, target: Path | IO[bytes]) -> None:
        assert self._like is not None
        samples, palette = (
            _samples(self._like),
            self._like.palette if isinstance(self._like, Indexed) else None,
        )
        n_samples = samples.shape[2]
        # TIFF has no transparent index, but maps mark excluded pixels by their nodata value.
        is_map = palette is not None or (self.has_labels and samples.dtype == np.uint16)
        nodata = [(NODATA_TAG, "s", 0, str(np.iinfo(samples.dtype).max), True)] if is_map else []
        tifffile.imwrite(
            target,
            self._tiles(),
            shape=(self.header.height, self.header.width, n_samples)[: 2 + (n_samples > 1)],
            dtype=samples.dtype,
            tile=(TILE, TILE),
            compression="adobe_deflate",
            photometric="palette"
            if palette is not None
            else "rgb"
            if n_samples > 2
            else "minisblack",
            colormap=None if palette is None else palette[:, :3].T * np.uint16(257),
            extrasamples=None if n_samples % 2 else ["unassalpha"],
            bigtiff=sum(length for _, length in self._extents) > MAX_CLASSIC_BYTES,
            software=SOFTWARE,
            metadata=None,
            extratags=[*self.header.geo_tags, *nodata],
        )

    def _tiles(self) -> Iterator[bytes]:
        for start, length in self._extents:
            self.spool.seek(start)
            yield self.spool.read(length)


def encode_tiff(picture: Drawing, header: Header, has_labels: bool) -> bytes:
    tiff = TiledTiff(header, io.BytesIO(), has_labels)
    tiff.add(picture)
    tiff.write(buffer := io.BytesIO())
    return buffer.getvalue()


def _samples(picture: Drawing) -> np.ndarray:
    return np.atleast_3d(picture.indices if isinstance(picture, Indexed) else picture)


def _compress(tile: np.ndarray) -> bytes:
    whole = np.zeros((TILE, TILE, tile.shape[2]), tile.dtype)
    whole[: tile.shape[0], : tile.shape[1]] = tile
    return bytes(imagecodecs.deflate_encode(whole.tobytes(), level=1))
