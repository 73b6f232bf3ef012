"""The built-in mixture as a prior on gray or RGB patches whose mean color has been taken out."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from segmix.patches.codebook import SIDE, load_codebook
from segmix.threads import thread_map


@dataclass(frozen=True)
class PatchPrior:
    directions: np.ndarray  # (K, D, D), each row an eigenvector, the widest first
    variances: np.ndarray  # (K, D)
    weights: np.ndarray  # (K, n_gains)


@cache
def patch_prior(n_channels: int) -> PatchPrior:
    mixture, n_pixels = load_codebook().mixture, SIDE * SIDE
    channels = np.eye(3) if n_channels == 3 else np.full((1, 3), 1 / 3)
    seen = np.kron(np.eye(n_pixels) - 1 / n_pixels, channels).astype(np.float32)
    values, vectors = map(
        np.array,
        zip(*thread_map(lambda own: np.linalg.eigh(seen @ own @ seen.T), mixture.covariances())),
    )
    return PatchPrior(
        np.ascontiguousarray(vectors.mT[:, ::-1]), values[:, ::-1].clip(1e-4), mixture.weights
    )
