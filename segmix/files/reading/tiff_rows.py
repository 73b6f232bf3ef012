"""Any rows of a TIFF page, from only the tiles or strips that hold them."""

import numpy as np
from tifffile import TiffPage

from segmix.threads import thread_map


class PageRows:
    def __init__(self, page: TiffPage) -> None:
        self.page, self._file = page, page.parent.filehandle
        self.n_planes, _, self.height, self.width, self._per_pixel = page.shaped
        self._is_raw = (
            page.is_final and not page.is_tiled
        )  # so even one huge strip can be read in parts
        self.band_height = (
            1 if self._is_raw else page.tilelength or min(page.rowsperstrip, self.height)
        )
        self._across = -(-self.width // page.tilewidth) if page.is_tiled else 1
        self._down = -(-self.height // self.band_height)
        self._bands: dict[int, np.ndarray] = {}

    @property
    def row_bytes(self) -> int:
        return self.width * self.page.samplesperpixel * np.dtype(self.page.dtype).itemsize

    @property
    def is_whole(self) -> bool:
        """Whether the file is long enough, and lists enough pieces, for the size that it claims."""
        offsets, counts = self.page.dataoffsets, self.page.databytecounts
        if self._is_raw:
            return offsets[0] + self.row_bytes * self.height <= self._file.size
        enough = min(len(offsets), len(counts)) >= self.n_planes * self._down * self._across
        return (
            enough
            and any(counts)
            and all(start + count <= self._file.size for start, count in zip(offsets, counts))
        )

    def read(self, rows: slice) -> np.ndarray:
        """(n_rows, width, n_samples). Decoded bands are kept only until a read that does not need them."""
        if self._is_raw:
            return np.dstack([self._read_raw(plane, rows) for plane in range(self.n_planes)])
        first, last = rows.start // self.band_height, (rows.stop - 1) // self.band_height
        self._bands = {
            band: self._bands[band] for band in range(first, last + 1) if band in self._bands
        }
        self._decode([band for band in range(first, last + 1) if band not in self._bands])
        tops = {band: band * self.band_height for band in range(first, last + 1)}
        return np.concatenate(
            [self._bands[b][max(rows.start - top, 0) : rows.stop - top] for b, top in tops.items()]
        )

    def _read_raw(self, plane: int, rows: slice) -> np.ndarray:
        dtype, length = np.dtype(self.page.dtype), self.width * self._per_pixel
        self._file.seek(
            self.page.dataoffsets[0] + (plane * self.height + rows.start) * length * dtype.itemsize
        )
        values = self._file.read_array(
            self.page.parent.byteorder + dtype.char, (rows.stop - rows.start) * length
        )
        return values.reshape(rows.stop - rows.start, self.width, self._per_pixel)

    def _decode(self, bands: list[int]) -> None:
        page, decode, pieces = self.page, self.page.decode, []
        for band in bands:  # a piece that a sparse file leaves out has no data
            shape = (
                min(self.band_height, self.height - band * self.band_height),
                self.width,
                page.samplesperpixel,
            )
            self._bands[band] = np.full(shape, page.nodata, page.dtype)
            for plane, column in np.ndindex(self.n_planes, self._across):
                index = (plane * self._down + band) * self._across + column
                self._file.seek(page.dataoffsets[index])
                pieces.append((self._file.read(page.databytecounts[index]) or None, index))
        tables = {"jpegtables": page.jpegtables, "jpegheader": page.jpegheader}
        for piece, (plane, _, top, left, _), _ in thread_map(
            lambda stored: decode(*stored, **tables), pieces
        ):
            if piece is not None:
                target = self._bands[top // self.band_height][:, left : left + piece.shape[2]]
                target[..., plane : plane + piece.shape[3]] = piece[
                    0, : target.shape[0], : target.shape[1]
                ]
