"""The texture of noise: a sum of white noises, each blurred by a Gaussian of its own width."""

from functools import cache

import numpy as np

BLURS = np.array([0, 0.5, 0.7, 1, 1.4, 2, 2.8])  # in pixels
WHITE = np.eye(len(BLURS))[0]


def width_of(grain: np.ndarray) -> float:
    """The side of the square of pixels that vary as one, for variances (n_blurs,): 1 if white."""
    widths = np.maximum(np.sqrt(4 * np.pi) * BLURS, 1)
    return float(np.exp(np.average(np.log(widths), weights=grain)))


@cache
def cosines(side: int) -> np.ndarray:
    """The orthonormal DCT of a block, (side² − 1, side²), without its mean."""
    along_one_axis = _dct(side)
    return np.kron(along_one_axis, along_one_axis)[1:].astype(np.float32)


@cache
def spectra(side: int, shrinking: int = 1) -> np.ndarray:
    """(n_blurs, side² − 1): the variance along each of the `cosines`, of noises of variance 1.

    The image is first shrunk, by taking the mean of squares of `shrinking` pixels a side.
    """
    places = np.arange(side * shrinking)
    distances = places[:, None] - places
    transform = _dct(side).repeat(shrinking, axis=1) / shrinking
    rows = []
    for blur in BLURS:
        correlations = np.exp(-((distances / (2 * blur)) ** 2)) if blur else distances == 0
        along_one_axis = np.diag(transform @ correlations @ transform.T)
        rows.append(np.kron(along_one_axis, along_one_axis)[1:])
    return np.array(rows)


def _dct(side: int) -> np.ndarray:
    frequencies, places = np.ogrid[:side, :side]
    waves = np.cos(np.pi * frequencies * (places + 0.5) / side)
    return waves / np.linalg.norm(waves, axis=1, keepdims=True)
