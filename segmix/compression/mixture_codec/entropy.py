"""Coding one tile's symbols. Every probability comes from the codebook's integer tables and from earlier symbols."""

from collections.abc import Mapping

import numpy as np

from segmix.compression.mixture_codec.transform import LENGTHS, Symbols, diagonals
from segmix.compression.range_coder import Coder, code_check
from segmix.patches.codebook import SIZE

Tables = Mapping[str, np.ndarray]

BUCKETS = np.array(
    [0, 1, 2, 3, 4, 5, 6, 8, 12, 16, 32, 64, 256, 16640]
)  # of magnitudes; each is a power of 2 wide
N_CONTEXTS, CONTEXT_BITS = 56, 4
LEARNING = 16  # added to a count each time its symbol comes
STAGES = np.searchsorted(LENGTHS, np.arange(SIZE), side="right") - 1  # of each position
N_LEVELS, N_ACTIVITIES = 64, 24
ACTIVITY_STEPS = np.array(
    [
        1,
        4,
        8,
        13,
        19,
        26,
        35,
        46,
        60,
        77,
        98,
        124,
        156,
        196,
        250,
        320,
        420,
        560,
        760,
        1060,
        1500,
        2200,
        3400,
    ]
)
ACTIVITIES = np.searchsorted(ACTIVITY_STEPS, np.arange(ACTIVITY_STEPS[-1] + 1), side="right")
N_CLUES = 7


def code_symbols(
    coder: Coder, shape: tuple[int, int], step: int, tables: Tables, known: Symbols | None
) -> Symbols:
    lengths, components = _code_kinds(coder, shape, tables, known)
    wanted = None if known is None else np.ascontiguousarray(known.values.T)
    buckets = None if wanted is None else bucket_of(wanted)
    values, counts = np.zeros((SIZE, len(lengths)), np.int16), tables["magnitudes"].astype(np.int64)
    clues = Clues(shape, lengths, components, step, tables["levels"])
    for position in range(LENGTHS[lengths.max()]):
        blocks, found = clues.at(position)
        contexts = context_of(found, tables)
        bucket = coder.code(
            counts.take(contexts, axis=1), None if buckets is None else buckets[position, blocks]
        )
        np.add.at(counts.reshape(-1), bucket.astype(np.intp) * N_CONTEXTS + contexts, LEARNING)
        clues.learn(blocks, bucket)
        blocks, bucket = blocks[bucket > 0], bucket[bucket > 0]
        rest = (
            None
            if wanted is None
            else 2 * (abs(wanted[position, blocks]) - BUCKETS[bucket])
            + (wanted[position, blocks] < 0)
        )
        rest = coder.code_uniform(2 * np.diff(BUCKETS)[bucket], rest)
        values[position, blocks] = (BUCKETS[bucket] + rest // 2) * (1 - 2 * (rest % 2))
    code_check(coder, int(values.sum()))
    return Symbols(shape, components, lengths, np.ascontiguousarray(values.T))


def bucket_of(values: np.ndarray) -> np.ndarray:
    return np.repeat(np.arange(len(BUCKETS) - 1, dtype=np.uint8), np.diff(BUCKETS)).take(
        np.abs(values)
    )


def context_of(clues: list[np.ndarray], tables: Tables) -> np.ndarray:
    """The logarithm of the magnitude to expect, as a sum of one stored term for each clue."""
    total = np.sum([terms.take(clue) for terms, clue in zip(tables["terms"], clues)], axis=0)
    return (total >> CONTEXT_BITS).clip(0, N_CONTEXTS - 1)


def earlier_neighbors(shape: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """The block to the left and the block above; one past the last block where there is none."""
    places = np.pad(
        np.arange(shape[0] * shape[1]).reshape(shape),
        ((1, 0), (1, 0)),
        constant_values=shape[0] * shape[1],
    )
    return places[1:, :-1].ravel(), places[:-1, 1:].ravel()


class Clues:
    """What is known, before each position, of how large a block's next value will be. All blocks go in step."""

    def __init__(
        self,
        shape: tuple[int, int],
        lengths: np.ndarray,
        components: np.ndarray,
        step: int,
        levels: np.ndarray,
    ) -> None:
        self._shape, self._lengths, self._components = shape, lengths, components
        self._levels = (levels.astype(np.intp) - (step**4).bit_length() + 64).clip(0, N_LEVELS - 1)
        self._quick, self._slow = np.zeros((2, len(lengths)), np.int32)
        self._lengths_around = self._around(lengths) // 3

    def at(self, position: int) -> tuple[np.ndarray, list[np.ndarray]]:
        """The blocks that have a value here, and each clue as an index."""
        stage = STAGES[position]
        blocks = np.flatnonzero(self._lengths > stage)
        components = self._components[blocks]
        activities = [
            self._quick[blocks],
            self._slow[blocks] >> 2,
            self._around(self._slow)[blocks] >> 4,
        ]
        by_stage = [
            self._lengths[blocks],
            self._lengths_around[blocks],
            components,
            *(ACTIVITIES.take(it, mode="clip") for it in activities),
        ]
        return blocks, [
            self._levels[components, position],
            *(clue * len(LENGTHS) + stage for clue in by_stage),
        ]

    def learn(self, blocks: np.ndarray, buckets: np.ndarray) -> None:
        self._quick -= (self._quick + 3) >> 2
        self._slow -= (self._slow + 15) >> 4
        sizes = (32 * BUCKETS[buckets]).astype(np.int32)
        self._quick[blocks] += sizes
        self._slow[blocks] += sizes

    def _around(self, values: np.ndarray) -> np.ndarray:
        grid = np.pad(values.reshape(self._shape), 1, mode="edge")
        return (grid[:-2, 1:-1] + grid[2:, 1:-1] + grid[1:-1, :-2] + grid[1:-1, 2:]).ravel()


def _code_kinds(
    coder: Coder, shape: tuple[int, int], tables: Tables, known: Symbols | None
) -> tuple[np.ndarray, np.ndarray]:
    """Each block's length and then its component, given those of the blocks to its left and above."""
    length_counts, component_counts, affinities = (
        tables[name].astype(np.int64) for name in ("lengths", "components", "affinities")
    )
    (lefts, ups), n_blocks = earlier_neighbors(shape), shape[0] * shape[1]
    lengths, components = (
        np.full(n_blocks + 1, len(LENGTHS)),
        np.full(n_blocks + 1, len(affinities)),
    )
    for blocks in diagonals(shape):
        left, up = lefts[blocks], ups[blocks]
        around = lengths[left] * (len(LENGTHS) + 1) + lengths[up]
        lengths[blocks] = length = coder.code(
            length_counts.take(around, axis=1), known.lengths[blocks] if known else None
        )
        weights = (
            component_counts.take(length, axis=1)
            * affinities.take(components[left], axis=1)
            * affinities.take(components[up], axis=1)
        )
        components[blocks] = component = coder.code(
            weights, known.components[blocks] if known else None
        )
        np.add.at(length_counts, (length, around), LEARNING)
        np.add.at(component_counts, (component, length), LEARNING)
    code_check(coder, int(lengths[:-1].sum() + components[:-1].sum()))
    return lengths[:-1], components[:-1]
