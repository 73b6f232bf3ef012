"""Grouping colors into any number of cells: fine where the colors are many, coarse where they are few."""

import numpy as np

from segmix.mixture.rows import Rows

COLORS_A_CELL = 2.5  # with more than this to each of the most cells wanted, cells stop at two levels a side, which halves the work


class ColorTree:
    """Halves the color cube along each channel in turn.

    Sorted by their interleaved bits, the colors of any cell are a run, and each gap between two neighbors is
    the cut of one cell. Keeping the cuts of the cells with the largest error gives the cells wanted.
    """

    def __init__(self, colors: np.ndarray, rows: Rows, max_cells: int) -> None:
        """`colors` are distinct, (n, n_channels) uint8; `rows` are their features and weights."""
        codes = _interleaved(colors)
        order = np.argsort(codes)
        codes, weights, features = (
            codes[order],
            rows.weights[order],
            rows.values.T.take(order, axis=1),
        )
        if len(codes) > COLORS_A_CELL * max_cells:
            codes >>= colors.shape[1]
        lasts = np.flatnonzero(np.diff(codes, append=-1))
        codes = codes[lasts]
        self._totals = np.zeros(
            (len(codes) + 1, len(features) + 2)
        )  # running Σ w, Σ w x and Σ w |x|²
        for column, values in enumerate(
            [1, *features, np.einsum("dn,dn->n", features, features, dtype=float)]
        ):
            self._totals[1:, column] = np.cumsum(weights * values).take(lasts)
        below = (1 << np.frexp(codes[1:] ^ codes[:-1])[1].astype(np.int64)) - 1
        starts, stops = (
            codes.searchsorted(codes[1:] & ~below),
            codes.searchsorted(codes[1:] | below, "right"),
        )
        cells = self._totals.take(stops, axis=0) - self._totals.take(starts, axis=0)
        self._errors = (
            cells[:, -1] - np.einsum("nd,nd->n", cells[:, 1:-1], cells[:, 1:-1]) / cells[:, 0]
        )

    def cells(self, count: int) -> Rows:
        """The mean and weight of each of `count` cells, or of as many as there are."""
        n_gaps = len(self._errors)
        cuts = (
            np.argpartition(-self._errors, count - 1)[: count - 1]
            if count <= n_gaps
            else np.arange(n_gaps)
        )
        sums = np.diff(self._totals.take(np.r_[0, np.sort(cuts) + 1, n_gaps + 1], axis=0), axis=0)
        return Rows((sums[:, 1:-1] / sums[:, :1]).astype(np.float32, order="F"), sums[:, 0].copy())


def _interleaved(colors: np.ndarray) -> np.ndarray:
    n_channels = colors.shape[1]
    spread = sum((np.arange(256) >> bit & 1) << bit * n_channels for bit in range(8))
    return np.sum(
        [np.take(spread, channel) << place for place, channel in enumerate(colors.T)], axis=0
    )
