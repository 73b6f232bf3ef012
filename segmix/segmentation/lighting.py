"""`--flatten`: dividing out a smooth gain field, which is fitted along with classes of the image's own."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.legendre import leggrid2d, legvander2d

from segmix.mixture.em import Stopping, run_em
from segmix.mixture.gaussian_family import GaussianFamily
from segmix.mixture.regression import bayesian_regression
from segmix.mixture.responsibilities import normalize
from segmix.mixture.rows import Rows
from segmix.mixture.seeding import rough_kmeans
from segmix.pictures.picture import Header, Picture, Raster
from segmix.pictures.strips import strips

DEGREE = 4  # of the polynomial that the log gain is
TERMS = np.add.outer(np.arange(DEGREE + 1), np.arange(DEGREE + 1)).ravel() <= DEGREE
TERMS[0] = False  # the constant belongs to the classes
LATTICE_SIDE = 110
DARKEST = 0.02  # of the brightest value: below it, a logarithm is mostly noise
FLOOR = 0.01**2  # a variance of log values
N_ROUNDS, ROUND = 8, Stopping(max_iter=3, tol=1e-4)
LEAST_GAIN = 0.02  # a log gain that never exceeds this is even light, and nothing is done
MOST_GAIN = 2.0


@dataclass(frozen=True)
class Flattened:
    raster: Raster
    coefficients: np.ndarray  # (DEGREE + 1, DEGREE + 1), of Legendre polynomials in y and x

    @property
    def header(self) -> Header:
        return self.raster.header

    def strip(self, rows: slice) -> Picture:
        strip = self.raster.strip(rows)
        y, x = _unit(self.header.height)[rows], _unit(self.header.width)
        log_gain = leggrid2d(y, x, self.coefficients).astype(np.float32).clip(-MOST_GAIN, MOST_GAIN)
        return replace(strip, pixels=strip.pixels * np.exp(-log_gain)[..., None])


def flattened(raster: Raster, k: int) -> Raster:
    """A picture stays a picture, and a stream a stream. With `k` = 0, nothing is done."""
    if not k:
        return raster
    logs, basis, inside = _lattice(raster)
    if inside.sum() < 4 * len(TERMS):
        return raster
    weights = _fit_with_classes(
        logs[inside], basis[inside], _fit_to_slopes(logs.mean(axis=2), basis, inside), k
    )
    if np.abs(basis[inside] @ weights).max() < LEAST_GAIN:
        return raster
    coefficients = np.zeros(len(TERMS))
    coefficients[TERMS], coefficients[0] = weights, -(basis[inside] @ weights).mean()
    result = Flattened(raster, coefficients.reshape(DEGREE + 1, -1))
    return result.strip(slice(0, raster.header.height)) if isinstance(raster, Picture) else result


def _fit_to_slopes(brightness: np.ndarray, basis: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """A start that needs no classes: small steps between neighbors are light, and large ones edges."""
    pairs = [(0, inside[1:] & inside[:-1]), (1, inside[:, 1:] & inside[:, :-1])]
    steps, changes = (
        np.concatenate([np.diff(plane, axis=axis)[both] for axis, both in pairs])
        for plane in (brightness, basis)
    )
    weights = np.zeros(basis.shape[2])
    for _ in range(N_ROUNDS if len(steps) else 0):
        misses = steps - changes @ weights
        reach = 7 * np.median(np.abs(misses)) + 0.03
        weights = bayesian_regression(changes, steps, np.maximum(1 - (misses / reach) ** 4, 0) ** 2)
    return weights


def _fit_with_classes(
    logs: np.ndarray, basis: np.ndarray, weights: np.ndarray, k: int
) -> np.ndarray:
    """In turn: EM for the classes under the present light, and a regression of what they leave unexplained."""
    family, mixture, basis = GaussianFamily(floor=FLOOR), None, basis - basis.mean(axis=0)
    for _ in range(N_ROUNDS):
        log_gain = basis @ weights
        rows = Rows.unweighted(logs - log_gain[:, None])
        mixture = mixture or family.start(
            rough_kmeans(rows, min(k, len(rows)), np.random.default_rng(0)), rows
        )
        mixture = run_em(family, mixture, rows, ROUND).parameters
        shares, _ = normalize(mixture.log_joint(rows.values))
        pulls = mixture.precisions.sum(axis=2)  # a gain moves every channel alike
        precisions = pulls.sum(axis=1) @ shares
        misses = (
            shares * (pulls @ rows.values.T - (pulls * mixture.means).sum(axis=1, keepdims=True))
        ).sum(axis=0)
        weights = bayesian_regression(basis, log_gain + misses / precisions, precisions)
    return weights


def _lattice(raster: Raster) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Log values (h, w, C) on an even grid, the basis there (h, w, n_terms), and which points are included."""
    header, pixels, inside = raster.header, [], []
    stride = max(round(np.sqrt(header.height * header.width) / LATTICE_SIDE), 1)
    for span in strips(header):
        strip, grid = raster.strip(span), np.s_[-span.start % stride :: stride, ::stride]
        pixels.append(strip.pixels[grid].astype(float))
        inside.append(
            np.ones(pixels[-1].shape[:2], bool) if strip.included is None else strip.included[grid]
        )
    values = np.vstack(pixels)
    y, x = np.meshgrid(_unit(header.height)[::stride], _unit(header.width)[::stride], indexing="ij")
    logs = np.log(np.maximum(values, max(DARKEST * values.max(), 1e-30)))
    return logs, legvander2d(y, x, [DEGREE, DEGREE])[..., TERMS], np.vstack(inside)


def _unit(length: int) -> np.ndarray:
    return (2 * np.arange(length) + 1) / length - 1
