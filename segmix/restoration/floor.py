"""The noise under the spectra of one channel's blocks, found by EM.

Each block holds the same noise, times a curve of its brightness, and some signal. The signal is
the latent variable: it has one of many strengths, and one of a few slopes by which it falls with
frequency.
"""

from dataclasses import dataclass
from functools import cache
from math import isqrt

import numpy as np

from segmix.mixture.responsibilities import normalize
from segmix.restoration.grain import BLURS, cosines, spectra

SLOPES = (1.5, 2.5, 4, 6)  # powers of the frequency
N_STRENGTHS = 14
FAINTEST_SIGNAL = 0.01  # of the noise, at a quarter of the highest frequency
FLATTEST = 0.2  # the share of the blocks that give the first guess
N_ITERATIONS = 18
N_UPDATES = 15  # of the grain, in each M-step
OUTLIER = 4  # times what a block is expected to hold; more than this is not believed
FLAT_PURITY = 0.8  # the share of noise in a block that counts as flat
TINY = 1e-8

# Of the curve.
N_KNOTS = 9
WHITE_RATIO = 1.3  # of the energy of low frequencies to that of high ones
LEAST_WHITE_SHARE = 0.3
STIFFNESS = 0.003
RIDGE = 1e-5  # keeps it level where no block has a say
CURVE_RANGE = (0.06, 5)  # of the variance, about its mean


@dataclass(frozen=True)
class Rings:
    """The frequencies of a block, gathered by their distance from zero."""

    sizes: np.ndarray  # (R,)
    pooling: np.ndarray  # (side² − 1, R), which takes their means
    grains: np.ndarray  # (n_blurs, R): the spectrum of each blurred noise
    signals: np.ndarray  # (n_slopes, R), each 1 in the middle ring
    middle: int

    def purity(self, noise: np.ndarray, totals: np.ndarray) -> np.ndarray:
        """The noise's share of some spectra (..., R). High rings count less than their size."""
        return np.average(noise / totals, axis=-1, weights=np.sqrt(self.sizes))


@cache
def rings_of(side: int) -> Rings:
    radii = np.hypot(*np.divmod(np.arange(1, side**2), side))
    numbers = np.rint(radii).astype(int).clip(max=side + 1) - 1
    members = np.eye(numbers.max() + 1)[numbers]
    sizes = members.sum(axis=0)
    pooling = members / sizes
    middle = max(side // 4 - 1, 0)
    signals = np.array([radii**-slope @ pooling for slope in SLOPES])
    return Rings(sizes, pooling, spectra(side) @ pooling, signals / signals[:, [middle]], middle)


class Floor:
    def __init__(self, blocks: np.ndarray, widest: float, follows_brightness: bool) -> None:
        """`blocks` is (n, side²). The noise is blurred by no more than `widest`."""
        self._rings = rings_of(isqrt(blocks.shape[1]))
        self._energies = ring_energies(blocks)
        means = blocks.mean(axis=1)
        self.levels = np.linspace(means.min(), means.max() + 0.01, N_KNOTS)
        self._hats = np.array([np.interp(means, self.levels, it) for it in np.eye(N_KNOTS)]).T
        self.curve = np.ones(N_KNOTS)  # the variance at each level, as a factor
        if follows_brightness:
            self.curve = self._first_curve(means)
        self._range = min(CURVE_RANGE[0], self.curve.min()), max(CURVE_RANGE[1], self.curve.max())
        self.flatness = np.ones(len(blocks))  # of each block, from 0 to 1

        energies = self._energies / (self._hats @ self.curve)[:, None]
        roughness = np.log(energies) @ np.sqrt(self._rings.sizes)
        flattest = energies[roughness <= np.quantile(roughness, FLATTEST)]
        self.grain = grain_of(flattest.mean(axis=0), self._rings, widest)
        self._signals = self._possible_signals()
        self._shares = np.full(len(self._signals), 1 / len(self._signals))
        for _ in range(N_ITERATIONS):
            self._step(follows_brightness)

    @property
    def flat_share(self) -> float:
        """Of the blocks, those that hold little but noise."""
        return float(self._shares @ (self._purities() > FLAT_PURITY))

    def _first_curve(self, means: np.ndarray) -> np.ndarray:
        """From a level start, EM would take the noise of many photons, beside few, for signal."""
        white, variances = white_blocks(self._energies, self._rings)
        if not white.size:
            return np.ones(N_KNOTS)
        groups = np.array_split(np.argsort(means[white]), min(2 * N_KNOTS, white.size))
        levels = [np.median(means[white[group]]) for group in groups]
        curve = np.interp(self.levels, levels, [np.median(variances[group]) for group in groups])
        return curve / variances.mean()

    def _possible_signals(self) -> np.ndarray:
        """(S, R), of which the first is none at all."""
        middle = self._rings.middle
        faintest = FAINTEST_SIGNAL * self._noise()[middle]
        strengths = np.geomspace(faintest, self._energies[:, middle].max(), N_STRENGTHS)
        signals = strengths[:, None, None] * self._rings.signals
        return np.vstack([np.zeros_like(self._rings.sizes), *signals])

    def _noise(self) -> np.ndarray:
        return self.grain @ self._rings.grains

    def _purities(self) -> np.ndarray:
        return self._rings.purity(self._noise(), self._signals + self._noise())

    def _step(self, follows_brightness: bool) -> None:
        sizes = self._rings.sizes
        factors = self._hats @ self.curve
        energies = self._energies / factors[:, None]
        totals = self._signals + self._noise()
        constants = np.log(self._shares) - np.log(totals) @ sizes / 2
        responsibilities, _ = normalize(constants[:, None] - (sizes / totals / 2) @ energies.T)
        self._shares = responsibilities.mean(axis=1) + 1e-4

        # The signals are only rough shapes, so blocks that have much of one count less.
        weights = responsibilities * self._purities()[:, None] ** 2
        self.flatness = weights.sum(axis=0)
        energies = np.minimum(energies, OUTLIER * (responsibilities.T @ totals))
        if follows_brightness:
            self._bend(weights, energies, factors)
            energies *= (factors / (self._hats @ self.curve))[:, None]
        counts = weights.sum(axis=1, keepdims=True) * sizes
        sums = weights @ energies * sizes
        for _ in range(N_UPDATES):
            self.grain = _updated(self.grain, self._rings, self._signals, sums, counts)

    def _bend(self, weights: np.ndarray, energies: np.ndarray, factors: np.ndarray) -> None:
        """Fit a smooth curve to the factors that would suit each block best."""
        noise = self._noise()
        totals = self._signals + noise
        shares = self._rings.sizes * noise / totals
        observed = np.vecdot(weights.T @ (shares / totals), energies)
        expected = weights.T @ shares.sum(axis=1)
        wanted = factors * (observed / (expected + TINY)).clip(1 / OUTLIER, OUTLIER)
        typical = np.average(wanted, weights=expected)
        trust = expected / factors**2
        trusted = self._hats.T * (trust / trust.sum())
        bends = np.diff(np.eye(N_KNOTS), 2, axis=0)
        penalty = STIFFNESS * bends.T @ bends + RIDGE * np.eye(N_KNOTS)
        rises = np.linalg.solve(trusted @ self._hats + penalty, trusted @ (wanted / typical - 1))
        self.curve = (1 + rises).clip(*self._range)
        self.grain = self.grain * typical
        self._signals = self._signals * typical


def ring_energies(blocks: np.ndarray) -> np.ndarray:
    """(n, R): the mean square of each ring of frequencies, in `blocks` (n, side²)."""
    side = isqrt(blocks.shape[1])
    centered = blocks - blocks.mean(axis=1, keepdims=True)
    return np.square(centered @ cosines(side).T) @ rings_of(side).pooling + TINY


def white_blocks(energies: np.ndarray, rings: Rings) -> tuple[np.ndarray, np.ndarray]:
    """The numbers and variances of blocks that hold only white noise; none unless many do."""
    is_low = np.cumsum(rings.sizes) < rings.sizes.sum() / 4
    low = energies @ (rings.sizes * is_low) / max(rings.sizes @ is_low, 1)
    high = energies @ (rings.sizes * ~is_low) / (rings.sizes @ ~is_low)
    is_white = is_low.any() & (low < WHITE_RATIO * high)
    white = np.flatnonzero(is_white & (is_white.mean() >= LEAST_WHITE_SHARE))
    return white, high[white]


def grain_of(spectrum: np.ndarray, rings: Rings, widest: float) -> np.ndarray:
    """The variances (n_blurs,) of the noises, none over `widest`, that add up to a `spectrum`."""
    grain = (widest >= BLURS) * np.average(spectrum, weights=rings.sizes) / len(BLURS)
    no_signal = np.zeros((1, 1))
    for _ in range(6 * N_UPDATES):
        grain = _updated(grain, rings, no_signal, rings.sizes * spectrum, rings.sizes)
    return grain


def _updated(
    grain: np.ndarray, rings: Rings, signals: np.ndarray, sums: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    """A step towards the likeliest grain, for `sums` (S, R) of `counts` squared coefficients.

    It multiplies, so no variance turns negative.
    """
    totals = signals + grain @ rings.grains
    observed = rings.grains @ (sums / totals**2).sum(axis=0)
    expected = rings.grains @ (counts / totals).sum(axis=0)
    return grain * observed / expected
