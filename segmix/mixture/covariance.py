"""The four covariance forms.

Each is a constraint on whole (K, D, D) matrices, and a compact way to write them.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Form:
    # From (matrices, weights) to the nearest compact array.
    pack: Callable[[np.ndarray, np.ndarray], np.ndarray]
    # From (compact array, D) to what broadcasts to (K, D, D).
    as_matrices: Callable[[np.ndarray, int], np.ndarray]
    # From (K, D) to the shape of the compact array, and to how many of its numbers are free.
    shape: Callable[[int, int], tuple[int, ...]]
    n_parameters: Callable[[int, int], int]

    def unpack(self, packed: np.ndarray, n_components: int, n_features: int) -> np.ndarray:
        """A compact array as whole matrices (K, D, D)."""
        matrices = np.empty((n_components, n_features, n_features))
        matrices[:] = self.as_matrices(packed, n_features)
        return matrices

    def constrain(self, matrices: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The nearest matrices (K, D, D) of this form, for components of `weights` (K,)."""
        n_components, n_features = matrices.shape[:2]
        packed = self.pack(matrices, weights)
        return self.unpack(packed, n_components, n_features)


FORMS = {
    "full": Form(
        pack=lambda matrices, _: matrices,
        as_matrices=lambda packed, _: packed,
        shape=lambda k, d: (k, d, d),
        n_parameters=lambda k, d: k * d * (d + 1) // 2,
    ),
    "tied": Form(
        pack=lambda matrices, weights: np.einsum("k,kij->ij", weights / weights.sum(), matrices),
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
    """Lift each eigenvalue of `covariances` (K, D, D) to `floor`.

    This is the likeliest covariance within the bound, so EM still only rises.
    """
    values, vectors = np.linalg.eigh(covariances)
    if values.min() >= floor:
        return covariances
    shortfalls = np.maximum(floor - values, 0)
    lift = (vectors * shortfalls[:, None, :]) @ vectors.mT
    return covariances + (lift + lift.mT) / 2


def with_fixed_variances(free: np.ndarray, fixed_variances: tuple[float, ...]) -> np.ndarray:
    """Covariances (K, F, F) widened to (K, D, D) by independent features of `fixed_variances`."""
    if not fixed_variances:
        return free
    n_components, n_free = free.shape[:2]
    diagonal = np.concatenate([np.zeros(n_free), fixed_variances])
    covariances = np.tile(np.diag(diagonal), (n_components, 1, 1))
    covariances[:, :n_free, :n_free] = free
    return covariances
