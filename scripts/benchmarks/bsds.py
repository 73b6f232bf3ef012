"""BSDS500's photos, the segmentations that people drew of them, and its three region scores."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from scipy.io import loadmat
from scipy.stats import entropy


def photos(data: Path, split: str) -> list[Path]:
    return sorted((data / "bsds500/images" / split).glob("*.jpg"))


def truths(photo: Path) -> list[np.ndarray]:
    """Each person's segmentation of a photo, as (height, width) labels."""
    split = photo.parent.name
    path = photo.parents[2] / "truth" / split / f"{photo.stem}.mat"
    cells = loadmat(path)["groundTruth"].ravel()
    return [cell["Segmentation"].item().astype(np.intp) for cell in cells]


def overlaps(labels: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """(n_labels, n_segments): how many pixels each label shares with each true segment."""
    table = np.zeros((int(labels.max()) + 1, int(truth.max()) + 1))
    np.add.at(table, (labels.ravel(), truth.ravel()), 1.0)
    return table


def table_scores(table: np.ndarray) -> list[float]:
    """Covering, Rand index and variation of information, from the `overlaps` with one person."""
    ours = table.sum(axis=1)
    theirs = table.sum(axis=0)
    total = table.sum()

    unions = np.add.outer(ours, theirs) - table
    best_fits = (table / np.maximum(unions, 1)).max(axis=0)
    covering = best_fits @ theirs / total

    split_pairs = np.square(ours).sum() + np.square(theirs).sum() - 2 * np.square(table).sum()
    rand_index = 1 - split_pairs / (total * (total - 1))

    joint_bits = entropy(table.ravel(), base=2)
    variation = 2 * joint_bits - entropy(ours, base=2) - entropy(theirs, base=2)
    return [covering, rand_index, variation]


def mean_scores(tables_by_photo: Iterable[Iterable[np.ndarray]]) -> np.ndarray:
    """(3,): the means of `table_scores`, taken as in the benchmark's own code.

    Covering is a mean over all segmentations, and the others are means over photos.
    """
    scores = [np.array([table_scores(table) for table in tables]) for tables in tables_by_photo]
    coverings, _, _ = np.vstack(scores).T
    photo_means = [of_photo.mean(axis=0) for of_photo in scores]
    _, rand_index, variation = np.mean(photo_means, axis=0)
    return np.array([coverings.mean(), rand_index, variation])
