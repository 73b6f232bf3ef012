"""Whole numbers coded as a bucket of magnitudes, and then as plain bits within it."""

import numpy as np

from segmix.compression.range_coder import Coder


class Buckets:
    def __init__(self, edges: np.ndarray) -> None:
        """Each bucket is a power of 2 wide, and the first holds only 0."""
        self.floors = edges[:-1]
        self._widths = np.diff(edges)
        self._by_magnitude = np.repeat(np.arange(len(self), dtype=np.uint8), self._widths)

    def __len__(self) -> int:
        return len(self.floors)

    def of(self, values: np.ndarray) -> np.ndarray:
        """The bucket of each value's magnitude, as uint8 of the same shape."""
        return self._by_magnitude.take(np.abs(values))

    def code_within(
        self, coder: Coder, buckets: np.ndarray, known: np.ndarray | None
    ) -> np.ndarray:
        """Code nonzero values (n,) given their `buckets`: twice the offset, plus 1 if negative."""
        floors = self.floors.take(buckets)
        wanted = None
        if known is not None:
            wanted = 2 * (abs(known) - floors) + (known < 0)
        rests = coder.code_uniform(2 * self._widths.take(buckets), wanted)
        magnitudes = floors + (rests >> 1)
        signs = 1 - 2 * (rests & 1)
        return magnitudes * signs
