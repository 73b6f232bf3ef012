"""Distinct colors. A 10-megapixel photo has about half a million, so each is worked on once and looked up."""

import numpy as np

from segmix.threads import spans, thread_each

MAX_SORTED_PIXELS = 1 << 20
GATHER_PIXELS = 1 << 17  # NumPy widens indices to 64 bits; this many stay in cache


class ColorTable:
    """The distinct values of pixels (n, n_channels) that fit in 24 bits."""

    def __init__(self, pixels: np.ndarray) -> None:
        self._pixels, self._spans = pixels, spans(len(pixels), GATHER_PIXELS)
        seen = np.zeros(1 << 8 * pixels[0].nbytes, bool)
        thread_each(
            lambda span: seen.__setitem__(pack(pixels[span]).astype(np.intp), True), self._spans
        )
        codes = np.flatnonzero(seen)
        self._places = np.empty(len(seen), np.int32)
        self._places[codes] = np.arange(len(codes))
        self.colors = unpack(codes, pixels)

    @staticmethod
    def holds(pixels: np.ndarray) -> bool:
        return pixels.dtype.kind == "u" and pixels[0].nbytes <= 3

    def spread(self, *columns: np.ndarray) -> list[np.ndarray]:
        """Turn arrays with a row for each distinct color into arrays with a row for each pixel."""
        planes = [
            np.empty((len(self._pixels), *column.shape[1:]), column.dtype) for column in columns
        ]

        def gather(span: slice) -> None:
            places = self._places.take(pack(self._pixels[span])).astype(np.intp)
            for column, plane in zip(columns, planes):
                column.take(places, axis=0, out=plane[span], mode="clip")

        thread_each(gather, self._spans)
        return planes


def distinct_colors(pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows of pixels of up to four bytes, and which of them each pixel is."""
    if len(pixels) > MAX_SORTED_PIXELS and ColorTable.holds(pixels):
        table = ColorTable(pixels)
        return table.colors, table.spread(np.arange(len(table.colors), dtype=np.int32))[0]
    # Sorting each color with its pixel's number beside it is several times as fast as an argsort.
    pairs = np.column_stack([np.arange(len(pixels), dtype="<u4"), pack(pixels)]).astype(
        "<u4", copy=False
    )
    pairs.view("<u8").ravel().sort()
    is_first = np.concatenate([[True], pairs[1:, 1] != pairs[:-1, 1]])
    places = np.empty(len(pixels), np.int32)
    places[pairs[:, 0]] = np.cumsum(is_first, dtype=np.int32) - 1
    return unpack(pairs[:, 1][is_first], pixels), places


def pack(pixels: np.ndarray) -> np.ndarray:
    """Each pixel of up to four bytes as one integer, read straight from memory."""
    size = pixels.shape[1] * pixels.itemsize
    padded = np.empty(pixels.nbytes + 4, np.uint8)
    padded[:-4] = np.ascontiguousarray(pixels).ravel().view(np.uint8)
    return np.ndarray(len(pixels), "<u4", padded, strides=(size,)) & np.uint32(256**size - 1)


def unpack(codes: np.ndarray, like: np.ndarray) -> np.ndarray:
    return (
        codes.astype("<u4")
        .view(np.uint8)
        .reshape(-1, 4)[:, : like[0].nbytes]
        .copy()
        .view(like.dtype)
    )


def histogram(
    pixels: np.ndarray, weights: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows of `pixels`, and the weight of each."""
    if weights is None and pixels.dtype.kind == "u" and pixels[0].nbytes <= 4:
        codes, counts = np.unique(pack(pixels), return_counts=True)
        return unpack(codes, pixels), counts.astype(float)
    pixels, weights = _join_runs(pixels, np.ones(len(pixels)) if weights is None else weights)
    order = np.lexsort(pixels.T)
    return _join_runs(pixels[order], weights[order])


def _join_runs(pixels: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    starts = np.flatnonzero(np.concatenate([[True], (pixels[1:] != pixels[:-1]).any(axis=1)]))
    return pixels[starts], np.add.reduceat(weights, starts)
