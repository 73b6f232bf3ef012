"""Filling missing pixels by EM for linear regression: y = Hθ + noise, where H picks the known pixels of a patch θ.

The E-step weighs the components by the present estimate, and the M-step is their weighted estimate of the gaps.
"""

import cv2
import numpy as np

from segmix.patches.chooser import Chooser, members_of
from segmix.patches.codebook import GAINS, HEAD, SIDE
from segmix.pictures.gaps import fill_gaps
from segmix.restoration.patches import padded, windows
from segmix.restoration.prior import patch_prior
from segmix.threads import spans, thread_map

DOUBTS = (24, 14, 9, 6, 4)  # the deviation allowed to the present estimate, at each iteration
STRIDE = 2
MAX_MISSING = 0.6  # of a patch; the inside of a wide gap keeps its smooth first guess
N_WEIGHED = 2  # components for each patch; the rest have next to no responsibility
GRADIENT_STEPS = 8
CHUNK_PATCHES = 2048


def inpainted(image: np.ndarray, missing: np.ndarray, sigma: float) -> np.ndarray:
    """`image` is (height, width, 1 or 3), float32 from 0 to 255. Only the `missing` pixels change."""
    estimate, gaps = padded(fill_gaps(image, ~missing)), padded(missing[..., None])
    shares = cv2.blur(gaps.astype(np.float32), (SIDE, SIDE), anchor=(0, 0))[
        : 1 - SIDE : STRIDE, : 1 - SIDE : STRIDE
    ]
    corners = STRIDE * np.argwhere((shares > 0.5 / SIDE**2) & (shares <= MAX_MISSING))
    places, n_channels = np.flatnonzero(gaps), image.shape[2]
    for doubt in DOUBTS:
        step = _Step(estimate, gaps, doubt**2 + sigma**2)
        sums = np.zeros((n_channels + 1, len(places)))
        for pixels, votes in thread_map(
            lambda span: step.votes(*corners[span].T), spans(len(corners), CHUNK_PATCHES)
        ):  # noqa: B023 (used at once)
            which = np.searchsorted(places, pixels)
            for total, vote in zip(sums, votes):
                np.add.at(total, which, vote)
        reached = sums[-1] > 0
        estimate.reshape(-1, n_channels)[places[reached]] = (
            sums[:-1, reached] / sums[-1, reached]
        ).T
    return np.where(missing[..., None], estimate[SIDE:-SIDE, SIDE:-SIDE], image)


class _Step:
    def __init__(self, estimate: np.ndarray, gaps: np.ndarray, noise: float) -> None:
        self._estimate, self._gaps, self._prior = estimate, gaps, patch_prior(estimate.shape[2])
        self._chooser = Chooser(
            self._prior.directions[:, :HEAD], self._prior.variances, self._prior.weights, noise
        )
        self._noise = noise

    def votes(self, tops: np.ndarray, lefts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The flat place of each missing pixel of these patches; and its weighted estimate, then the weight."""
        patches, missing = windows(self._estimate)[tops, lefts], windows(self._gaps)[tops, lefts]
        n_channels = patches.shape[3]
        rows = (patches - patches.mean(axis=(1, 2), keepdims=True)).reshape(len(tops), -1)
        is_free = np.broadcast_to(missing, patches.shape).reshape(rows.shape)
        changes = np.zeros_like(rows)
        for components, gains, responsibilities in self._chooser.likeliest(rows, N_WEIGHED):
            changes += responsibilities[:, None] * self._conditional_change(
                rows, is_free, components, gains
            )
        which, y, x = np.nonzero(missing[..., 0])
        weights = (1 - missing.mean(axis=(1, 2, 3)))[which] ** 4
        values = (patches + changes.reshape(patches.shape))[which, y, x].reshape(-1, n_channels)
        return (tops[which] + y) * self._estimate.shape[1] + lefts[which] + x, np.vstack(
            [values.T * weights, weights]
        )

    def _conditional_change(
        self, rows: np.ndarray, is_free: np.ndarray, components: np.ndarray, gains: np.ndarray
    ) -> np.ndarray:
        """What takes the free values to their Gaussian mean given the others: a few steps of conjugate gradients."""
        order = np.argsort(components, kind="stable")
        groups = [
            (self._prior.directions[k], slice(members[0], members[-1] + 1))
            for k, members in members_of(components[order])
        ]
        variances = GAINS[gains[order], None] * self._prior.variances[components[order]]
        precisions, free = (1 / (variances + self._noise / 16)).astype(np.float32), is_free[order]
        precisions[:, -self._estimate.shape[2] :] = 0  # the mean color is free

        def times_precision(vectors: np.ndarray) -> np.ndarray:
            return (
                np.vstack(
                    [(vectors[span] @ basis.T * precisions[span]) @ basis for basis, span in groups]
                )
                * free
            )

        change, residual = np.zeros_like(rows), -times_precision(rows[order])
        direction, size = residual, np.einsum("nd,nd->n", residual, residual) + 1e-20
        for _ in range(GRADIENT_STEPS):
            pushed = times_precision(direction)
            length = (size / (np.einsum("nd,nd->n", direction, pushed) + 1e-12))[:, None]
            change, residual = change + length * direction, residual - length * pushed
            size, before = np.einsum("nd,nd->n", residual, residual) + 1e-20, size
            direction = residual + (size / before)[:, None] * direction
        return change[np.argsort(order)]
