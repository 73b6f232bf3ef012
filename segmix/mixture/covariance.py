"""The four covariance forms. Each is a constraint on whole (K, D, D) matrices, and a compact way to write them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Form:
    pack: Callable[
        [np.ndarray, np.ndarray], np.ndarray
    ]  # (matrices, weights) to the nearest compact array
    as_matrices: Callable[
        [np.ndarray, int], np.ndarray
    ]  # (compact array, D) to what broadcasts to (K, D, D)
    shape: Callable[[int, int], tuple[int, ...]]  # of the compact array, given K and D
    n_parameters: Callable[[int, int], int]

    def unpack(self, packed: np.ndarray, n_components: int, n_features: int) -> np.ndarray:
        return np.broadcast_to(
            self.as_matrices(packed, n_features), (n_components, n_features, n_features)
        ).copy()

    def constrain(self, matrices: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self.unpack(self.pack(matrices, weights), *matrices.shape[:2])


FORMS = {
    "full": Form(
        pack=lambda matrices, _: matrices,
        as_matrices=lambda packed, _: packed,
        shape=lambda k, d: (k, d, d),
        n_parameters=lambda k, d: k * d * (d + 1) // 2,
    ),
    "tied": Form(
        pack=lambda matrices, weights: np.average(matrices, axis=0, weights=weights),
        as_matrices=lambda packed, _: packed,
        shape=lambda _, d: (d, d),
        n_parameters=lambda _, d: d * (d + 1) // 2,
    ),
    "diag": Form(
        pack=lambda matrices, _: matrices.diagonal(axis1=1, axis2=2).copy(),
        as_matrices=lambda packed, d: packed[:, :, None] * np.eye(d),
        shape=lambda k, d: (k, d),
        n_parameters=lambda k, d: k * d,
    ),
    "spherical": Form(
        pack=lambda matrices, _: matrices.diagonal(axis1=1, axis2=2).mean(axis=1),
        as_matrices=lambda packed, d: packed[:, None, None] * np.eye(d),
        shape=lambda k, _: (k,),
        n_parameters=lambda k, _: k,
    ),
}


def raise_to_floor(covariances: np.ndarray, floor: float) -> np.ndarray:
    """Lift each eigenvalue to `floor`. This is the likeliest covariance within the bound, so EM still only rises."""
    values, vectors = np.linalg.eigh(covariances)
    lift = (vectors * np.maximum(floor - values, 0)[:, None, :]) @ vectors.mT
    return covariances + (lift + lift.mT) / 2
