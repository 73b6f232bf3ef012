"""Jobs with known truth, and the scores of a model on the images that were not painted."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy.stats import spearmanr

N_BINS = 10
GROUND = {"leaves": 1}  # the class that is no part of an area


class Scores(NamedTuple):
    mean_iou: float
    area_error: float  # in points
    calibration_error: float
    rank_correlation: float  # of an image's mean uncertainty with its error


@dataclass(frozen=True)
class Trial:
    """One folder of strokes for one set of images."""

    strokes: Path

    @property
    def folder(self) -> Path:
        return self.strokes.parent

    @property
    def kind(self) -> str:
        return self.folder.name.partition("-")[0]

    @property
    def painted(self) -> list[str]:
        return sorted(path.name for path in self.strokes.iterdir())

    @property
    def unpainted(self) -> list[str]:
        return sorted({path.name for path in (self.folder / "images").iterdir()} - {*self.painted})

    def read(self, part: str, name: str, zoom: int = 1) -> np.ndarray:
        """An image, or its truth or strokes, perhaps enlarged."""
        folder = self.strokes if part == "strokes" else self.folder / part
        resampling = Image.Resampling.BICUBIC if part == "images" else Image.Resampling.NEAREST
        with Image.open(folder / name) as image:
            return np.asarray(image.resize((zoom * image.width, zoom * image.height), resampling))


def trials(data: Path) -> list[Trial]:
    return [Trial(path) for path in sorted((data / "measured").glob("*/strokes-*"))]


def scores(results: Iterable[tuple[np.ndarray, np.ndarray, np.ndarray]], kind: str) -> Scores:
    """From each image's truth, labels and uncertainty. Classes count from 1; truth 0 is unknown."""
    counts = []
    doubts = []
    excess = np.zeros(N_BINS)
    for truth, labels, uncertainty in results:
        known = truth > 0
        pairs = truth[known].astype(int) * 256 + labels[known]
        counts.append(np.bincount(pairs, minlength=256**2).reshape(256, 256))
        stated = uncertainty[known]
        doubts.append(stated.mean())
        bins = (stated * N_BINS).astype(int).clip(max=N_BINS - 1)
        excess += np.bincount(bins, stated - (truth != labels)[known], N_BINS)

    tables = np.array(counts)  # (image, truth, label)
    true_areas = tables.sum(axis=2)
    found_areas = tables.sum(axis=1)
    right = tables.diagonal(axis1=1, axis2=2)
    unions = (true_areas + found_areas - right).sum(axis=0)
    classes = np.flatnonzero(unions)
    counted = classes[classes != GROUND.get(kind)]
    misses = _percents(true_areas[:, counted]) - _percents(found_areas[:, counted])
    errors = 1 - right.sum(axis=1) / true_areas.sum(axis=1)
    return Scores(
        mean_iou=np.mean(right.sum(axis=0)[classes] / unions[classes]),
        area_error=np.abs(misses).mean(),
        calibration_error=np.abs(excess).sum() / tables.sum(),
        rank_correlation=spearmanr(doubts, errors).statistic,
    )


def by_kind(all_trials: list[Trial], results: list[Scores]) -> dict[str, Scores]:
    """The mean over the trials of each set, and then over the sets of each kind."""
    sets: dict[str, dict[Path, list[Scores]]] = {}
    for trial, result in zip(all_trials, results):
        sets.setdefault(trial.kind, {}).setdefault(trial.folder, []).append(result)
    return {kind: mean(map(mean, own.values())) for kind, own in sets.items()}


def mean(results: Iterable[Scores]) -> Scores:
    return Scores(*np.mean(list(results), axis=0))


def _percents(areas: np.ndarray) -> np.ndarray:
    return 100 * areas / np.maximum(areas.sum(axis=1, keepdims=True), 1)
