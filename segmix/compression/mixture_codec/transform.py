"""From symbols to pixels. All of it is integer arithmetic, since each block is predicted from those decoded before."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from segmix.features.blocks import from_blocks
from segmix.patches.chooser import members_of
from segmix.patches.codebook import (
    BASIS_BITS,
    CONTEXT,
    HEAD,
    MARGIN,
    PREDICTOR_BITS,
    SIDE,
    SIZE,
    PatchMixture,
)

LENGTHS = np.array(
    [0, 1, 2, 3, 4, 6, 8, 11, 15, 19, 25, HEAD, 42, 56, 76, 104, 140, SIZE]
)  # of a block's coded values
STEP_BITS, COEFFICIENT_BITS = 8, 4  # fixed points
# In smooth areas the first values are broad color, where the eye sees blotches that PSNR hardly does.
HALF_STEPS = np.where(np.arange(SIZE) < 3, 1, 2).astype(np.int32)
MAX_VALUE = 16_639
RIM = np.flatnonzero(
    np.indices((SIDE, SIDE)).max(axis=0) >= SIDE - MARGIN
)  # the pixels that later blocks look at
RIM_VALUES = (3 * RIM[:, None] + np.arange(3)).ravel()

# (blocks, their contexts' means, their predictions) to their head's values, and whether each has its tail
Decide = Callable[[np.ndarray, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray | bool]]


@dataclass(frozen=True)
class Symbols:
    """Of one tile, with its blocks in reading order."""

    shape: tuple[int, int]  # in blocks
    components: np.ndarray  # (n,)
    lengths: np.ndarray  # (n,), indices into LENGTHS
    values: np.ndarray  # (n, SIZE), int16


def rescaled(values: np.ndarray, bits: int) -> np.ndarray:
    """Divided by 2 ** bits, with halves rounded up."""
    return (values + (1 << bits - 1)) >> bits


def dequantized(values: np.ndarray, step: int, positions: slice) -> np.ndarray:
    return rescaled(
        values * (np.int32(step) * HALF_STEPS[positions]), 1 + STEP_BITS - COEFFICIENT_BITS
    )


def reconstruct(
    symbols: Symbols, step: int, mixture: PatchMixture, decide: Decide | None = None
) -> np.ndarray:
    """The tile's pixels. An encoder passes `decide`, to choose each head once its prediction is known."""
    components, sums = symbols.components, _tail_sums(symbols, step, mixture)
    predictors, rim_bases = (
        mixture.predictors.astype(np.int32, order="C"),
        mixture.bases[:, :HEAD, RIM_VALUES].astype(np.int32, order="C"),
    )
    contexts, n_blocks = context_places(symbols.shape), len(components)
    rims = np.full((n_blocks + 1, len(RIM), 3), 128, np.int32)
    means, heads, tail_rims = (
        np.empty((n_blocks, 1, 3), np.int32),
        np.empty((n_blocks, HEAD)),
        sums.take(RIM_VALUES, axis=1),
    )
    has_tail = np.empty((n_blocks, 1), bool)
    for blocks in diagonals(symbols.shape):
        own, context = components[blocks], rims.reshape(-1, 3).take(contexts[blocks], axis=0)
        means[blocks, 0] = mean = (np.einsum("npc->nc", context) + len(CONTEXT) // 2) // len(
            CONTEXT
        )
        offsets = (context - mean[:, None]).reshape(len(blocks), -1)
        predictions = rescaled(
            np.einsum("nmc,nc->nm", predictors.take(own, axis=0), offsets),
            PREDICTOR_BITS - COEFFICIENT_BITS,
        )
        values, has_tail[blocks, 0] = (
            decide(blocks, mean, predictions) if decide else (symbols.values[blocks, :HEAD], True)
        )
        heads[blocks] = head = predictions + dequantized(values, step, slice(HEAD))
        rim = (
            np.einsum("nmr,nm->nr", rim_bases.take(own, axis=0), head)
            + tail_rims[blocks] * has_tail[blocks]
        )
        rims[blocks] = _levels(rim, mean[:, None])
    sums *= has_tail
    for k, members in members_of(components):
        sums[members] += _exact_product(heads[members], mixture.bases[k, :HEAD])
    down, across = symbols.shape
    return from_blocks(
        _levels(sums, means).astype(np.uint8).reshape(down, across, SIZE),
        SIDE,
        down * SIDE,
        across * SIDE,
    )


@lru_cache(maxsize=4)
def diagonals(shape: tuple[int, int]) -> list[np.ndarray]:
    """Blocks that depend only on those of earlier diagonals, each from the top."""
    return [members for _, members in members_of(np.indices(shape).sum(axis=0).ravel())]


@lru_cache(maxsize=4)
def context_places(shape: tuple[int, int]) -> np.ndarray:
    """For each block, where its context's pixels are in the list of all rims. One past the list is mid-gray."""
    rows, columns = (SIDE * place.reshape(-1, 1) for place in np.indices(shape))
    y, x = rows + CONTEXT[:, 0], columns + CONTEXT[:, 1]
    # Outside the tile, the nearest pixel of the context that is inside stands in.
    y, x = (
        np.where(x < 0, np.minimum(y, rows - 1), np.maximum(y, 0)),
        np.where(y < 0, np.minimum(x, columns - 1), np.maximum(x, 0)),
    )
    y, x = np.maximum(y, 0), np.maximum(x, 0)
    places = (y // SIDE * shape[1] + x // SIDE) * len(RIM) + np.searchsorted(
        RIM, y % SIDE * SIDE + x % SIDE
    )
    places[0] = len(places) * len(RIM)
    return places


def _tail_sums(symbols: Symbols, step: int, mixture: PatchMixture) -> np.ndarray:
    sums, with_tails = (
        np.zeros(symbols.values.shape, np.int32),
        np.flatnonzero(LENGTHS[symbols.lengths] > HEAD),
    )
    for k, members in members_of(symbols.components[with_tails]):
        blocks = with_tails[members]
        tail = slice(HEAD, LENGTHS[symbols.lengths[blocks].max()])
        sums[blocks] = _exact_product(
            dequantized(symbols.values[blocks, tail], step, tail), mixture.bases[k, tail]
        )
    return sums


def _exact_product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Integers this small add up exactly in float64, in any order, and BLAS has no integer product."""
    return (left.astype(float, copy=False) @ right.astype(float)).astype(np.int64).astype(np.int32)


def _levels(sums: np.ndarray, means: np.ndarray) -> np.ndarray:
    levels = rescaled(sums, BASIS_BITS + COEFFICIENT_BITS).reshape(len(sums), -1)
    levels += np.tile(means[:, 0], levels.shape[1] // 3)
    return levels.clip(0, 255, out=levels).reshape(len(sums), -1, 3)
