"""BSDS500's photos, the segmentations that people drew of them, and its three scores for regions."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from scipy.io import loadmat
from scipy.stats import entropy


def photos(data: Path, split: str) -> list[Path]:
    return sorted((data / "bsds500/images" / split).glob("*.jpg"))


def truths(photo: Path) -> list[np.ndarray]:
    cells = loadmat(photo.parents[2] / "truth" / photo.parent.name / f"{photo.stem}.mat")[
        "groundTruth"
    ].ravel()
    return [cell["Segmentation"].item().astype(np.intp) for cell in cells]


def overlaps(labels: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """How many pixels each label shares with each true segment."""
    table = np.zeros((int(labels.max()) + 1, int(truth.max()) + 1))
    np.add.at(table, (labels.ravel(), truth.ravel()), 1.0)
    return table


def table_scores(table: np.ndarray) -> list[float]:
    """Covering, Rand index and variation of information against one person."""
    ours, theirs, total = table.sum(axis=1), table.sum(axis=0), table.sum()
    best_fits = (table / np.maximum(np.add.outer(ours, theirs) - table, 1)).max(axis=0)
    split_pairs = np.square(ours).sum() + np.square(theirs).sum() - 2 * np.square(table).sum()
    bits = [entropy(counts.ravel(), base=2) for counts in (table, ours, theirs)]
    return [
        best_fits @ theirs / total,
        1 - split_pairs / (total * (total - 1)),
        2 * bits[0] - bits[1] - bits[2],
    ]


def mean_scores(tables_by_photo: Iterable[Iterable[np.ndarray]]) -> np.ndarray:
    """Covering is a mean over all segmentations, and the others over photos, as in the benchmark's own code."""
    scores = [np.array([table_scores(table) for table in tables]) for tables in tables_by_photo]
    return np.array(
        [
            np.vstack(scores)[:, 0].mean(),
            *np.mean([photo.mean(axis=0) for photo in scores], axis=0)[1:],
        ]
    )
