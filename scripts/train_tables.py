"""Fitting the entropy coder's tables to what the encoder makes of the training pictures."""

from collections.abc import Sequence

import numpy as np

from segmix.compression.mixture_codec import entropy
from segmix.compression.mixture_codec.analysis import Analysis
from segmix.compression.mixture_codec.transform import LENGTHS, STEP_BITS, Symbols
from segmix.patches.codebook import PatchMixture
from segmix.threads import thread_map

STEPS = (3, 70)  # drawn evenly in their logarithm, from this range
CROP = 384
PRIOR_COUNT = 3000  # what the counts of a context start at, in all
TERMS_AN_OCTAVE, LEAST_OCTAVE = 64, -7
AFFINITY_ONE = 32


def train_tables(
    mixture: PatchMixture, pictures: Sequence[np.ndarray], rng: np.random.Generator
) -> dict[str, np.ndarray]:
    steps = (
        np.rint(
            2**STEP_BITS
            * np.exp(rng.triangular(np.log(STEPS[0]), np.log(25), np.log(STEPS[1]), len(pictures)))
        )
        .astype(int)
        .tolist()
    )
    coded = list(
        thread_map(
            lambda job: Analysis.of(job[0][-CROP:, :CROP], job[1], mixture).quantized(job[1])[0],
            zip(pictures, steps),
        )
    )
    levels = np.rint(2 * np.log2(mixture.variances)).astype(np.int8)
    return {
        "levels": levels,
        **kind_tables(coded, len(mixture)),
        **value_tables(coded, steps, levels),
    }


def kind_tables(coded: Sequence[Symbols], k: int) -> dict[str, np.ndarray]:
    columns = []
    for symbols in coded:
        sides = entropy.earlier_neighbors(symbols.shape)
        kinds = (symbols.lengths, len(LENGTHS)), (symbols.components, k)
        columns.append(
            [
                np.append(kind, outside)[where]
                for kind, outside in kinds
                for where in (slice(-1), *sides)
            ]
        )
    length, left_length, up_length, component, *beside = np.hstack(columns)
    around, n_around = len(LENGTHS) + 1, (len(LENGTHS) + 1) ** 2
    lengths = table(length, left_length * around + up_length, (len(LENGTHS), n_around)) + 0.3
    components, affinities = table(component, length, (k, len(LENGTHS))) + 0.5, np.ones((k, k + 1))
    seen = sum(table(component, side, affinities.shape) for side in beside)
    for _ in range(8):  # iterative scaling, for the product of three tables
        chances = components[:, length] * affinities[:, beside[0]] * affinities[:, beside[1]]
        chances /= chances.sum(axis=0)
        expected = sum(
            np.array([np.bincount(side, row, k + 1) for row in chances]) for side in beside
        )
        affinities *= np.sqrt((seen + 2) / (expected + 2))
    affinities = np.rint(AFFINITY_ONE * affinities).clip(1, 4095).astype(np.int16)
    return {
        "lengths": counts_of(lengths, PRIOR_COUNT // 2),
        "components": counts_of(components, PRIOR_COUNT),
        "affinities": affinities,
    }


def value_tables(
    coded: Sequence[Symbols], steps: Sequence[int], levels: np.ndarray
) -> dict[str, np.ndarray]:
    parts = []
    for symbols, step in zip(coded, steps):
        clues = entropy.Clues(symbols.shape, symbols.lengths, symbols.components, step, levels)
        for position in range(LENGTHS[symbols.lengths.max()]):
            blocks, found = clues.at(position)
            clues.learn(blocks, buckets := entropy.bucket_of(symbols.values[blocks, position]))
            parts.append(np.array([buckets, *found], np.int16))
    buckets, *found = np.hstack(parts)
    sizes, terms = (
        entropy.BUCKETS[buckets],
        np.zeros((entropy.N_CLUES, (len(levels) + 1) * len(LENGTHS))),
    )
    means = np.ones(len(sizes))
    for _ in range(8):  # a geometric regression, one clue at a time
        for term, clue in zip(terms, found):
            seen, expected = (
                np.bincount(clue, values / (1 + means), len(term)) + 3 for values in (sizes, means)
            )
            term += np.log2(seen / expected)
            means *= (seen / expected)[clue]
    terms[0] -= LEAST_OCTAVE
    tables = {"terms": np.rint(TERMS_AN_OCTAVE * terms).astype(np.int16)}
    magnitudes = (
        table(
            buckets,
            entropy.context_of(found, tables),
            (len(entropy.BUCKETS) - 1, entropy.N_CONTEXTS),
        )
        + 0.05
    )
    return tables | {"magnitudes": counts_of(magnitudes, 4 * PRIOR_COUNT)}


def table(symbols: np.ndarray, contexts: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    return np.bincount(
        symbols.astype(np.intp) * shape[1] + contexts, minlength=shape[0] * shape[1]
    ).reshape(shape)


def counts_of(seen: np.ndarray, most: int) -> np.ndarray:
    """Scaled so that a context seen seldom in training is quick to learn from the picture."""
    totals = seen.sum(axis=0)
    return np.ceil(seen / totals * np.minimum(totals * entropy.LEARNING, most)).astype(np.int32)
