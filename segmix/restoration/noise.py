"""A model of noise, and the change of values that makes it equally strong everywhere.

Values run from 0 to 255, though only clipping relies on that.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from segmix.restoration.grain import WHITE

# Brightness, red against blue, and green against both. Each row has length 1.
OPPONENTS = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
Bounds = tuple[float, float]  # at which noise is clipped

N_LEVELS = 512
N_DRAWS = 200
# Evenly spread quantiles, which stand in for the normal distribution.
DRAWS = np.array([NormalDist().inv_cdf((i + 0.5) / N_DRAWS) for i in range(N_DRAWS)])


@dataclass(frozen=True)
class Strength:
    """How one channel's noise grows and falls with its brightness."""

    levels: np.ndarray  # rising
    deviations: np.ndarray  # at each; beyond the ends they stay as they are there

    @classmethod
    def constant(cls, deviation: float) -> "Strength":
        return cls(np.array([0.0, 255.0]), np.full(2, float(deviation)))

    def at(self, levels: np.ndarray) -> np.ndarray:
        return np.interp(levels, self.levels, self.deviations)

    def times(self, factor: float) -> "Strength":
        return Strength(self.levels, self.deviations * factor)


@dataclass(frozen=True)
class Noise:
    sigma: float  # the deviation, over all pixels and channels
    strengths: tuple[Strength, ...]  # of each channel
    # (C, n_blurs): the variance of each of the BLURS in each opponent channel, once evened
    grains: np.ndarray
    # It is as strong in the dark, so a pixel at black was clipped, and did not count no photons.
    is_additive: bool = True

    @classmethod
    def white(cls, sigma: float, n_channels: int) -> "Noise":
        strengths = (Strength.constant(sigma),) * n_channels
        return cls(sigma, strengths, np.tile(WHITE, (n_channels, 1)))


class Evening:
    """Takes pixels (..., 1 or 3) to opponent channels whose noise is alike at all levels.

    Each channel goes through ∫ dx / σ(x), which for photon noise is Anscombe's square root.
    """

    def __init__(self, strengths: tuple[Strength, ...], bounds: Bounds | None = None) -> None:
        self._opponents = (OPPONENTS if len(strengths) == 3 else np.eye(1)).astype(np.float32)
        self._curves = [_evening_curve(strength) for strength in strengths]
        self._inverses = [_inverse(*pair, bounds) for pair in zip(self._curves, strengths)]

    def evened(self, pixels: np.ndarray) -> np.ndarray:
        planes = [curve(pixels[..., c]) for c, curve in enumerate(self._curves)]
        return np.stack(planes, axis=-1) @ self._opponents.T

    def restored(self, means: np.ndarray) -> np.ndarray:
        """The pixels whose noisy copies, once evened, have these `means`."""
        channels = means @ self._opponents
        return np.stack([curve(channels[..., c]) for c, curve in enumerate(self._inverses)], -1)


class _Curve:
    """A broken line that goes on straight past both ends. Even steps make it quick to look up."""

    def __init__(self, xs: np.ndarray, ys: np.ndarray) -> None:
        self.xs, self._step = np.linspace(xs[0], xs[-1], N_LEVELS, retstep=True)
        self._ys = np.interp(self.xs, xs, ys).astype(np.float32)
        self._rises = np.diff(self._ys)

    def __call__(self, xs: np.ndarray) -> np.ndarray:
        steps = (xs - np.float32(self.xs[0])) / np.float32(self._step)
        whole = np.floor(steps).clip(0, N_LEVELS - 2)
        places = whole.astype(np.intp)
        return self._ys.take(places) + (steps - whole) * self._rises.take(places)


def _evening_curve(strength: Strength) -> _Curve:
    reach = 3 * strength.deviations.max()
    levels = np.linspace(strength.levels[0] - reach, strength.levels[-1] + reach, N_LEVELS)
    rises = np.diff(levels) / strength.at(levels[1:])
    return _Curve(levels, np.cumulative_sum(rises, include_initial=True))


def _inverse(curve: _Curve, strength: Strength, bounds: Bounds | None) -> _Curve:
    """It allows for the mean being moved, both by the bend and by clipping at black and white."""
    levels = np.linspace(0, 255, N_LEVELS) if bounds else curve.xs
    noisy = levels[:, None] + strength.at(levels)[:, None] * DRAWS
    means = curve(noisy.clip(*bounds) if bounds else noisy).mean(axis=1)
    return _Curve(np.maximum.accumulate(means), levels)
