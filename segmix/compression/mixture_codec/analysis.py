"""The encoder's choices: a component for each block, and then at any step the values that are worth their bits."""

from dataclasses import dataclass

import numpy as np

from segmix.compression.mixture_codec.transform import (
    COEFFICIENT_BITS,
    HALF_STEPS,
    LENGTHS,
    MAX_VALUE,
    RIM,
    STEP_BITS,
    Symbols,
    context_places,
    reconstruct,
)
from segmix.features.blocks import to_blocks
from segmix.patches.chooser import Chooser, members_of
from segmix.patches.codebook import HEAD, SIDE, SIZE, PatchMixture

NOISE = (
    0.1  # in squared steps: with this added to every variance, a likelihood mimics error plus bits
)
ROUNDING = 0.39  # under a half, since the smaller magnitude is cheaper
BIT_PRICE = 0.11  # in squared steps
ZERO_BITS, ONE_BITS = 0.55, 3.0  # about what a 0 and a ±1 cost
N_HEAD_LENGTHS = int((LENGTHS <= HEAD).sum())
HEAD_PREFIXES = (np.arange(HEAD)[:, None] < LENGTHS[:N_HEAD_LENGTHS]).astype(np.float32)
TAIL_PREFIXES = (np.arange(HEAD, SIZE)[:, None] < LENGTHS[N_HEAD_LENGTHS:]).astype(np.float32)


@dataclass(frozen=True)
class Analysis:
    mixture: PatchMixture
    shape: tuple[int, int]
    components: np.ndarray
    means: np.ndarray  # (n, 3)
    coefficients: np.ndarray  # (n, SIZE), of each block less its mean

    @classmethod
    def of(cls, rgb: np.ndarray, step: int, mixture: PatchMixture) -> "Analysis":
        """Components are chosen from the original's contexts, which serves for any step near this one."""
        grid = to_blocks(rgb, SIDE)
        shape, pixels = (grid.shape[0], grid.shape[1]), grid.reshape(-1, SIDE * SIDE, 3)
        contexts = pixels[:, RIM].reshape(-1, 3).take(context_places(shape), axis=0, mode="clip")
        contexts[0] = 128
        rows = _less_means(np.hstack([pixels, contexts]), contexts)[0]
        components, _, _ = Chooser.given_context(
            mixture, NOISE * (step / 2**STEP_BITS) ** 2
        ).choose(rows)
        coefficients, means = _less_means(pixels, pixels)
        for k, members in members_of(components):
            coefficients[members] = coefficients[members] @ mixture.directions[k].T
        return cls(mixture, shape, components, means, coefficients)

    def quantized(self, step: int) -> tuple[Symbols, np.ndarray]:
        """The symbols, and the pixels that they decode to."""
        per_step, n_blocks = np.float32(2**STEP_BITS / step), len(self.components)
        values = np.zeros((n_blocks, SIZE), np.int16)
        values[:, HEAD:], tail_costs = _rounded(
            self.coefficients[:, HEAD:] * per_step, TAIL_PREFIXES
        )
        lengths, tail_cost = N_HEAD_LENGTHS + tail_costs.argmin(axis=1), tail_costs.min(axis=1)
        lengths[tail_cost >= 0] = 0
        values *= np.arange(SIZE) < LENGTHS[lengths, None]
        flats = (
            self.mixture.directions[:, :HEAD].reshape(len(self.mixture), HEAD, -1, 3).sum(axis=2)
        )

        def decide(
            blocks: np.ndarray, means: np.ndarray, predictions: np.ndarray
        ) -> tuple[np.ndarray, np.ndarray]:
            shifts = np.einsum(
                "nmc,nc->nm", flats[self.components[blocks]], self.means[blocks] - means
            )
            misses = self.coefficients[blocks, :HEAD] + shifts - predictions / 2**COEFFICIENT_BITS
            head, costs = _rounded(
                (misses * (per_step * 2 / HALF_STEPS[:HEAD])).clip(-MAX_VALUE, MAX_VALUE),
                HEAD_PREFIXES,
            )
            has_tail = costs[:, -1] + np.minimum(tail_cost[blocks], 0) < costs.min(axis=1)
            lengths[blocks] = chosen = np.where(has_tail, lengths[blocks], costs.argmin(axis=1))
            values[blocks, :HEAD] = head = head * (np.arange(HEAD) < LENGTHS[chosen, None])
            return head, has_tail

        symbols = Symbols(self.shape, self.components, lengths, values)
        pixels = reconstruct(symbols, step, self.mixture, decide)
        values[lengths < N_HEAD_LENGTHS, HEAD:] = 0
        return symbols, pixels


def _less_means(pixels: np.ndarray, of: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    means = np.einsum("npc->nc", of, dtype=np.float32) / of.shape[1]
    return pixels.reshape(len(pixels), -1) - np.tile(means, pixels.shape[1]), means


def _rounded(in_steps: np.ndarray, prefixes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whole values, and what coding each prefix of them changes in error plus the price of the bits."""
    sizes = np.abs(in_steps)
    whole = np.floor(sizes + ROUNDING)
    changes = (
        whole * (whole - 2 * sizes + BIT_PRICE * (ONE_BITS - ZERO_BITS)) + BIT_PRICE * ZERO_BITS
    )
    return np.copysign(whole, in_steps).astype(np.int16), changes @ prefixes
