"""Notes on a fit whose classes may not be what the user is after."""

import numpy as np

from segmix.mixture.gaussians import Gaussians
from segmix.settings.segment import FitSettings

MOST_CLASSES = 12  # with more, like classes are what was asked for
WIDE = 1.4  # times the spread of the narrowest class
# A wide class's deviation, over the distance to the nearest other. A few classes are meant to be
# things; more are slices of a picture, which always overlap somewhat.
FEW_CLASSES = 4
REACH_OF_FEW = 0.9
REACH_OF_MANY = 1.3
ALIKE = 0.15  # of the spread of all the pixels
REMEDY = "leave out --covariance, or teach the classes with --scribbles"
WIDE_CLASS = f"one wide class takes in unlike colors; {REMEDY}"
TWIN_CLASSES = f"two classes have nearly the same color, and differ only in spread; {REMEDY}"
ADVICE = (WIDE_CLASS, TWIN_CLASSES)


def advice_on(mixture: Gaussians, settings: FitSettings) -> list[str]:
    """A free covariance lets one class be a catch-all for whatever the others leave."""
    is_free = settings.method == "gmm" and settings.covariance not in ("auto", "tied")
    is_by_color = not settings.position and not settings.merge_to
    if not (is_free and is_by_color and 2 <= len(mixture) <= MOST_CLASSES):
        return []
    gaps = np.linalg.norm(mixture.means[:, None] - mixture.means, axis=2)
    np.fill_diagonal(gaps, np.inf)
    nearest = gaps.min(axis=1)
    spreads = np.sqrt(np.linalg.eigvalsh(mixture.covariances)[:, -1])
    reach = REACH_OF_FEW if len(mixture) <= FEW_CLASSES else REACH_OF_MANY
    if ((spreads > reach * nearest) & (spreads > WIDE * spreads.min())).any():
        return [WIDE_CLASS]
    offsets = mixture.means - mixture.weights @ mixture.means
    variances = (offsets**2).sum(axis=1) + np.einsum("kii->k", mixture.covariances)
    return [TWIN_CLASSES] if nearest.min() < ALIKE * np.sqrt(mixture.weights @ variances) else []
