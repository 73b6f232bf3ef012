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
) -> ColorClasses:
    """`owners` is the class of each component."""
    values, n_classes = summary.values, int(owners.max()) + 1
    shown = color_channels(values / summary.white) if summary.white else false_color(values, values)
    if method == "kmedoids" and n_classes == len(mixture):
        colors = shown[Centers(problem.rows.values.astype(float)).nearest(mixture.means)][
            np.argsort(owners)
        ]
    else:
        colors = _mean_colors(mixture, owners, problem.rows, shown)
    order = np.argsort(lab(colors, 1)[0], kind="stable")
    labels = np.argsort(order)[owners]
    by_class = np.argsort(labels, kind="stable")
    names = tuple(names[old] for old in order) if names else default_names(n_classes)
    sizes = tuple(np.bincount(labels).tolist()) if n_classes < len(mixture) else ()
    return ColorClasses(
        mixture[by_class], to_bytes(colors[order], 1), names, problem.recipe, method, sizes
    )


def _mean_colors(
    mixture: Gaussians, owners: np.ndarray, rows: Rows, shown: np.ndarray
) -> np.ndarray:
    classes = np.arange(owners.max() + 1)[:, None]

    def measure(chunk: Rows) -> np.ndarray:
        shares = np.zeros((len(classes), len(chunk)))
        for owner, share in zip(owners, normalize(mixture.log_joint(chunk.values[:, :-3]))[0]):
            shares[owner] += share
        members = (likeliest(shares) == classes) + SOFT_SHARE * shares
        return (members * chunk.weights) @ np.column_stack(
            [chunk.values[:, -3:], np.ones(len(chunk))]
        )

    totals = Rows(np.hstack([rows.values, shown]), rows.weights).total(measure, mixture.chunk_size)
    return totals[:, :3] / totals[:, 3:]
