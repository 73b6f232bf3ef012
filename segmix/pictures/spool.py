"""Many values for each pixel, kept in a temporary file if they would fill the memory."""

import tempfile
import threading
import weakref
from itertools import product

import numpy as np

from segmix.pictures.planes import Tile
from segmix.threads import spans

BLOCK = 64  # pixels a side, which are stored together
MOST_HELD = 256 << 20  # bytes


def spool(n_planes: int, height: int, width: int) -> "MemorySpool | FileSpool":
    """For float32 values (n_planes, height, width). Any thread may put and take."""
    is_small = 4 * n_planes * height * width <= MOST_HELD
    return (MemorySpool if is_small else FileSpool)(n_planes, height, width)


class MemorySpool:
    def __init__(self, n_planes: int, height: int, width: int) -> None:
        self._planes = np.empty((n_planes, height, width), np.float32)

    def put(self, tile: Tile, planes: np.ndarray) -> None:
        self._planes[:, *tile] = planes

    def take(self, y: np.ndarray, x: np.ndarray) -> np.ndarray:
        n_planes, _, width = self._planes.shape
        return self._planes.reshape(n_planes, -1).take(y * width + x, axis=1)


class FileSpool:
    def __init__(self, n_planes: int, height: int, width: int) -> None:
        self._block_shape = (min(BLOCK, height), min(BLOCK, width), n_planes)
        self._block_bytes = 4 * int(np.prod(self._block_shape))
        self._n_across = -(-width // BLOCK)
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def put(self, tile: Tile, planes: np.ndarray) -> None:
        """The tile starts at a whole number of blocks."""
        _, height, width = planes.shape
        for rows, columns in product(spans(height, BLOCK), spans(width, BLOCK)):
            part = np.moveaxis(planes[:, rows, columns], 0, -1)
            block = np.zeros(self._block_shape, np.float32)
            block[: part.shape[0], : part.shape[1]] = part
            number = self._block_at(tile[0].start + rows.start, tile[1].start + columns.start)
            with self._lock:
                self._file.seek(int(number) * self._block_bytes)
                self._file.write(block.tobytes())

    def take(self, y: np.ndarray, x: np.ndarray) -> np.ndarray:
        """(n_planes, n), at the pixels in the rows `y` (n,) and the columns `x` (n,)."""
        numbers = self._block_at(y, x)
        order = np.argsort(numbers, kind="stable")
        present, starts = np.unique(numbers[order], return_index=True)
        values = np.empty((len(y), self._block_shape[2]), np.float32)
        for number, own in zip(present.tolist(), np.split(order, starts[1:])):
            with self._lock:
                self._file.seek(number * self._block_bytes)
                data = self._file.read(self._block_bytes)
            block = np.frombuffer(data, np.float32).reshape(self._block_shape)
            values[own] = block[y[own] % BLOCK, x[own] % BLOCK]
        return np.ascontiguousarray(values.T)

    def _block_at(self, y: np.ndarray | int, x: np.ndarray | int) -> np.ndarray:
        return np.asarray(y // BLOCK * self._n_across + x // BLOCK)
