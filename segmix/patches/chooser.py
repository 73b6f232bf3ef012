"""The likeliest component and gain of each patch, seen through noise."""

from collections.abc import Iterator

import numpy as np

from segmix.mixture.responsibilities import normalize
from segmix.mixture.rows import map_chunks
from segmix.patches.codebook import GAINS, HEAD, PREDICTOR_BITS, PatchMixture

CHUNK_PATCHES = 256


class Chooser:
    """Only the head of each component is worked out; what lies beyond it counts as one round Gaussian."""

    def __init__(
        self,
        heads: np.ndarray,
        variances: np.ndarray,
        weights: np.ndarray,
        noise: float,
        predictors: np.ndarray | None = None,
    ) -> None:
        self._k, n_head, size = heads.shape
        self._heads = np.ascontiguousarray(heads.reshape(-1, size), np.float32)
        self._predictors = (
            None
            if predictors is None
            else predictors.reshape(self._k * n_head, -1).astype(np.float32)
        )
        head = GAINS[:, None] * variances[:, None, :n_head] + noise  # (K, n_gains, n_head)
        tail = GAINS * variances[:, n_head:].mean(axis=1, keepdims=True) + noise
        self._head_precisions, self._tail_precisions = (
            (1 / head).astype(np.float32),
            (1 / tail[..., None]).astype(np.float32),
        )
        constants = np.log(head).sum(axis=2) + (size - n_head) * np.log(tail) - 2 * np.log(weights)
        self._constants = constants[..., None].astype(np.float32)

    @classmethod
    def given_context(cls, mixture: PatchMixture, noise: float) -> "Chooser":
        predictors = mixture.predictors * 2.0**-PREDICTOR_BITS
        return cls(
            mixture.directions[:, :HEAD], mixture.variances, mixture.weights, noise, predictors
        )

    def choose(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For rows of a patch and then any context: the component, the gain's index, and −2 log p up to a constant."""
        choices, costs = map_chunks(self._best, rows, CHUNK_PATCHES).T
        components, gains = np.divmod(choices.astype(np.intp), len(GAINS))
        return components, gains, costs

    def likeliest(
        self, rows: np.ndarray, count: int
    ) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each of the `count` best choices: the component, the gain's index, and its responsibility among them."""
        costs = map_chunks(lambda chunk: self._costs(chunk).T, rows, CHUNK_PATCHES)
        choices = np.argpartition(costs, count, axis=1)[:, :count]
        responsibilities, _ = normalize(np.take_along_axis(costs, choices, axis=1).T / -2.0)
        return [
            (*np.divmod(choice, len(GAINS)), share)
            for choice, share in zip(choices.T, responsibilities)
        ]

    def _best(self, rows: np.ndarray) -> np.ndarray:
        costs = self._costs(rows)
        return np.column_stack([costs.argmin(axis=0), costs.min(axis=0)])

    def _costs(self, rows: np.ndarray) -> np.ndarray:
        patches, contexts = np.split(
            rows.astype(np.float32, copy=False), [self._heads.shape[1]], axis=1
        )
        along = (self._heads @ patches.T).reshape(self._k, -1, len(rows))
        beyond = np.einsum("nd,nd->n", patches, patches) - np.einsum("kmn,kmn->kn", along, along)
        if self._predictors is not None:
            along -= (self._predictors @ contexts.T).reshape(along.shape)
        costs = self._head_precisions @ np.square(along, out=along)
        costs += self._constants + self._tail_precisions * np.maximum(beyond, 0)[:, None]
        return costs.reshape(-1, len(rows))


def members_of(components: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each component that occurs, with the rows that have it."""
    order = np.argsort(components, kind="stable")
    present, starts = np.unique(components[order], return_index=True)
    return zip(present.tolist(), np.split(order, starts[1:]))
