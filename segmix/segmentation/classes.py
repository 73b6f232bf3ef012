"""From fitted components to a model of classes with colors and names, from dark to light."""

from collections.abc import Sequence

import numpy as np

from segmix.features.summary import Summary
from segmix.mixture.gaussians import Gaussians
from segmix.mixture.kmeans import Centers
from segmix.mixture.responsibilities import likeliest, normalize
from segmix.mixture.rows import Rows
from segmix.models.classes import ColorClasses
from segmix.models.model import default_names
from segmix.pictures.channels import color_channels
from segmix.pictures.color import lab
from segmix.pictures.display import false_color
from segmix.pictures.scale import to_bytes
from segmix.segmentation.problem import Problem

SOFT_SHARE = 1e-9  # gives a color to a class that is nowhere the likeliest


def as_model(
    problem: Problem,
    summary: Summary,
    method: str,
    mixture: Gaussians,
    owners: np.ndarray,
    names: Sequence[str] = (),
    dark_first: bool = True,
) -> ColorClasses:
    """`owners` is the class of each component."""
    n_classes = int(owners.max()) + 1
    is_merged = n_classes < len(mixture)
    shown = _shown_colors(summary)
    if method == "kmedoids" and not is_merged:
        colors = _medoid_colors(mixture, owners, problem.rows, shown)
    else:
        colors = _mean_colors(mixture, owners, problem.rows, shown)

    lightness = lab(colors, 1)[0]
    order = np.argsort(lightness, kind="stable") if dark_first else np.arange(n_classes)
    new_owners = np.argsort(order)[owners]
    by_class = np.argsort(new_owners, kind="stable")
    names = tuple(names[old] for old in order) if names else default_names(n_classes)
    sizes = tuple(np.bincount(new_owners).tolist()) if is_merged else ()
    color_bytes = to_bytes(colors[order], 1)
    return ColorClasses(mixture[by_class], color_bytes, names, problem.recipe, method, sizes)


def _shown_colors(summary: Summary) -> np.ndarray:
    """The RGB in which each row of the summary is shown, (n, 3), from 0 to 1."""
    if summary.shown:
        return color_channels(summary.shown.to_unit(summary.values))
    return false_color(summary.values, summary.values)


def _medoid_colors(
    mixture: Gaussians, owners: np.ndarray, rows: Rows, shown: np.ndarray
) -> np.ndarray:
    """(n_classes, 3): the color of the row that is each class's medoid."""
    medoids = Centers(rows.values.astype(float)).nearest(mixture.means)
    return shown[medoids][np.argsort(owners)]


def _mean_colors(
    mixture: Gaussians, owners: np.ndarray, rows: Rows, shown: np.ndarray
) -> np.ndarray:
    """(n_classes, 3): the mean color of the rows where each class is the likeliest."""
    classes = np.arange(owners.max() + 1)[:, None]
    n_features = rows.values.shape[1]

    def measure(chunk: Rows) -> np.ndarray:
        features, colors = np.hsplit(chunk.values, [n_features])
        responsibilities, _ = normalize(mixture.log_joint(features))
        shares = np.zeros((len(classes), len(chunk)))
        for owner, share in zip(owners, responsibilities):
            shares[owner] += share
        members = (likeliest(shares) == classes) + SOFT_SHARE * shares
        colors_and_ones = np.column_stack([colors, np.ones(len(chunk))])
        return (members * chunk.weights) @ colors_and_ones

    rows_with_colors = Rows(np.hstack([rows.values, shown]), rows.weights)
    totals = rows_with_colors.total(measure, mixture.chunk_size)
    color_sums, weights = np.hsplit(totals, [3])
    return color_sums / weights
