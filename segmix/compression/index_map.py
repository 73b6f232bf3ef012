"""Lossless coding of a map of indices, with an adaptive context model. Specified in docs/smx.md.

Most indices repeat a neighbor, so the first symbol says which, if any. A new index is coded by what has followed
its neighbors before. The map is cut into tiles, and all cells with the same x + 2y in their tile are coded in one
array operation, since none depends on another.
"""

from collections.abc import Iterator
from math import isqrt

import numpy as np

from segmix.compression.container import damaged
from segmix.compression.range_coder import Coder, Decoder, Encoder, code_check
from segmix.threads import spans

MAX_TILE = 256
BATCH = 4096  # cells between updates of the counts
CHECK_EVERY = 32  # batches
MARGIN = 2
# As (dy, dx): left, up, up-right, up-left; then two that are only context.
NEIGHBORS = np.array([(0, -1), (-1, 0), (-1, 1), (-1, -1), (0, -2), (-2, 0)])
N_CANDIDATES = 4
EQUALITIES = np.array([(0, 1), (0, 2), (1, 2), (0, 3), (1, 3), (2, 3), (0, 4), (1, 5)]).T
PAIR_SLOTS = 262_139  # a prime
COARSE_TRUST = 12  # how many sightings of a pair of neighbors weigh as much as their pattern alone
ONE = 1 << 12  # the fixed point of a probability


def encode_indices(indices: np.ndarray, k: int) -> bytes:
    encoder = Encoder()
    code_indices(encoder, indices.shape, k, indices)
    return encoder.finish()


def decode_indices(data: bytes, shape: tuple[int, ...], k: int) -> np.ndarray:
    return code_indices(Decoder(data), shape, k, None)


def code_indices(
    coder: Coder, shape: tuple[int, ...], k: int, indices: np.ndarray | None
) -> np.ndarray:
    tiles, model = _Tiles(*shape), _Model(k)
    if indices is not None:
        tiles.fill(indices)
    cells = tiles.cells.reshape(-1)
    for number, places in enumerate(tiles.batches()):
        neighbors = cells.take(places + tiles.neighbor_offsets[:, None]).astype(np.intp)
        cells[places] = values = model.code(
            coder, neighbors, None if indices is None else cells.take(places)
        )
        if number % CHECK_EVERY == CHECK_EVERY - 1:
            code_check(coder, number // CHECK_EVERY + int(values.sum()))
    return tiles.joined().astype(np.min_scalar_type(k - 1))


def group_size(k: int) -> int:
    return isqrt(k - 1) + 1 if k > 16 else k


class _Tiles:
    """Equal tiles, stored as (row, column, tile). A cell holds its index plus 1; the margin holds 0."""

    def __init__(self, height: int, width: int) -> None:
        self.shape = height, width
        self.down, self.across = -(-height // MAX_TILE), -(-width // MAX_TILE)
        self.height, self.width = -(-height // self.down), -(-width // self.across)
        self.cells = np.zeros(
            (MARGIN + self.height, MARGIN + self.width + 1, self.down * self.across), np.uint16
        )
        self._inside = self.cells[MARGIN:, MARGIN:-1]
        self._strides = np.array(self.cells.strides[:2]) // self.cells.itemsize
        self.neighbor_offsets = NEIGHBORS @ self._strides

    def fill(self, indices: np.ndarray) -> None:
        spare = np.multiply((self.down, self.across), (self.height, self.width)) - self.shape
        padded = np.pad(indices, ((0, spare[0]), (0, spare[1])), mode="edge")
        grid = padded.reshape(self.down, self.height, self.across, self.width).transpose(1, 3, 0, 2)
        self._inside[:] = grid.reshape(self._inside.shape) + np.uint16(1)

    def joined(self) -> np.ndarray:
        grid = self._inside.reshape(self.height, self.width, self.down, self.across).transpose(
            2, 0, 3, 1
        )
        return grid.reshape(self.down * self.height, -1)[: self.shape[0], : self.shape[1]] - 1

    def batches(self) -> Iterator[np.ndarray]:
        for step in range(self.width + 2 * self.height - 2):
            rows = np.arange(max((step - self.width) // 2 + 1, 0), min(step // 2 + 1, self.height))
            firsts = (MARGIN + rows) * self._strides[0] + (
                MARGIN + step - 2 * rows
            ) * self._strides[1]
            places = (firsts[:, None] + np.arange(self.cells.shape[2])).ravel()
            yield from (places[span] for span in spans(len(places), BATCH))


class _Model:
    def __init__(self, k: int) -> None:
        self.k = k
        self.group_size = group_size(k)
        n_groups, n_symbols = -(-k // self.group_size), N_CANDIDATES + 1
        self.by_pattern = np.ones((n_symbols, 256), np.int64)
        self.by_pair = np.zeros((n_symbols, PAIR_SLOTS), np.int32)
        self.groups = _Followers(k + 1, 1, n_groups)
        self.members = _Followers(k + 1, n_groups, self.group_size)

    def code(self, coder: Coder, neighbors: np.ndarray, values: np.ndarray | None) -> np.ndarray:
        choices = self._code_choices(coder, neighbors, values)
        coded = neighbors.take(choices * neighbors.shape[1] + np.arange(len(choices)))
        new = np.flatnonzero(choices == N_CANDIDATES)
        wanted = None if values is None else values[new].astype(np.intp) - 1
        coded[new] = 1 + self._code_new(coder, neighbors[:N_CANDIDATES, new], wanted)
        if coded.min() < 1 or coded.max() > self.k:
            raise damaged("an index is out of range")
        return coded

    def _code_choices(
        self, coder: Coder, neighbors: np.ndarray, values: np.ndarray | None
    ) -> np.ndarray:
        """Which candidate is the first to equal each value, or N_CANDIDATES for none."""
        pattern = np.zeros(neighbors.shape[1], np.intp)
        for first, second in EQUALITIES.T:
            pattern += pattern + (neighbors[first] == neighbors[second])
        pair = ((neighbors[0] * (self.k + 1) + neighbors[1]) * 32 + (pattern >> 3)) % PAIR_SLOTS
        coarse = self.by_pattern * (COARSE_TRUST * ONE) // self.by_pattern.sum(axis=0)
        weights = (
            coarse.take(pattern, axis=1) + self.by_pair.take(pair, axis=1).astype(np.int64) * ONE
        )
        wanted = None
        if values is not None:
            wanted = np.full(len(values), N_CANDIDATES)
            for candidate in reversed(range(N_CANDIDATES)):
                wanted[neighbors[candidate] == values] = candidate
        choices = coder.code(weights, wanted).astype(np.intp)
        np.add.at(self.by_pattern.reshape(-1), choices * 256 + pattern, 8)
        np.add.at(self.by_pair.reshape(-1), choices * PAIR_SLOTS + pair, np.int32(1))
        return choices

    def _code_new(
        self, coder: Coder, candidates: np.ndarray, indices: np.ndarray | None
    ) -> np.ndarray:
        """An index that no candidate holds: its group, then its place in the group."""
        group, member = (None, None) if indices is None else np.divmod(indices, self.group_size)
        group = coder.code(self.groups.weights(candidates, 0), group)
        weights = self.members.weights(candidates, group)
        taken = candidates - 1 - group * self.group_size
        which, cell = np.nonzero((taken >= 0) & (taken < self.group_size))
        weights[taken[which, cell], cell] = 0
        member = coder.code(weights, member)
        self.groups.learn(candidates, 0, group)
        self.members.learn(candidates, group, member)
        return group * self.group_size + member


class _Followers:
    """How often each symbol has come to the right of, or below, each value; in each of several settings."""

    def __init__(self, n_values: int, n_settings: int, n_symbols: int) -> None:
        self.n_settings = n_settings
        self.counts = np.ones((n_symbols, n_values * n_settings), np.int32)

    def weights(self, candidates: np.ndarray, setting: np.ndarray | int) -> np.ndarray:
        left, up = (
            self.counts.take(values * self.n_settings + setting, axis=1)
            for values in candidates[:2]
        )
        return np.multiply(left, up, dtype=np.int64)

    def learn(self, candidates: np.ndarray, setting: np.ndarray | int, symbols: np.ndarray) -> None:
        places = symbols * self.counts.shape[1] + candidates[:2] * self.n_settings + setting
        np.add.at(self.counts.reshape(-1), places.ravel(), np.int32(1))
