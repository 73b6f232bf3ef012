"""Regions, smoothing and uncertainty.

Scores are on BSDS500's val split, against all the people who outlined each photo; the trees were fitted on train.
A pixel is *wrong* if it lies outside the segment that its region overlaps most, in the photo's first segmentation.
The blobs are four known colors with Gaussian noise, 512×512, in three random layouts at each of three noise levels;
their rows give the worst case. Strong noise that is Gaussian in RGB is not so in Lab, and the model then understates.
"""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from scipy.ndimage import distance_transform_edt, gaussian_filter
from skimage.segmentation import felzenszwalb, find_boundaries
from sklearn.metrics import roc_auc_score

import segmix as library
from benchmarks import bsds
from benchmarks.measure import Row, floor, memory_row, race, read_rgb, segmix, time_row

BLOB_COLORS = np.array([[90, 90, 150], [160, 90, 90], [90, 155, 95], [165, 165, 150]])
NOISES = (22, 26, 31)
PEERS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "`felzenszwalb(500, 0.8, 2000)`": lambda pixels: felzenszwalb(pixels, 500, 0.8, 2000),
    "plain `segment`": lambda pixels: library.segment(pixels).labels,
}


def rows(data: Path, scratch: Path) -> Iterator[Row]:
    coast = data / "large/coast-10mp.jpg"
    commands = (
        segmix("regions", coast, "-o", scratch),
        segmix("segment", coast, "--smooth", 1, "-o", scratch),
    )
    least, regions, smooth = race(floor(coast, scratch), *commands, rounds=3)
    yield time_row("`regions`, 10 megapixels, over the floor", regions, least, 8)
    yield time_row("`segment --smooth 1`, the same", smooth, least, 12)
    yield memory_row("Its peak memory", smooth, 1000)
    yield from blob_rows("Blobs", 0.4, "lab")
    yield from blob_rows("Blobs with 2.5 times the contrast and noise", 1, "lab")
    yield from blob_rows("The same with `--space rgb`", 1, "rgb")
    yield from bsds_rows(bsds.photos(data, "val"))


def bsds_rows(photos: list[Path]) -> Iterator[Row]:
    tables, aurocs = [], []
    for photo in photos:
        pixels, truths = read_rgb(photo), bsds.truths(photo)
        result = library.find_regions(pixels)
        labellings = [result.labels, *(peer(pixels) for peer in PEERS.values())]
        tables.append([[bsds.overlaps(labels, truth) for truth in truths] for labels in labellings])
        wrong = tables[-1][0][0].argmax(axis=1)[result.labels] != truths[0]
        nearness = -distance_transform_edt(~find_boundaries(result.labels))
        if wrong.any():
            aurocs.append(
                [
                    roc_auc_score(wrong.ravel(), guess.ravel())
                    for guess in (result.uncertainty, nearness)
                ]
            )
    goals = {
        "Covering": {"at_least": 0.615},
        "PRI": {"at_least": 0.815},
        "VI, in bits": {"at_most": 1.56},
    }
    for (name, goal), (ours, *theirs) in zip(
        goals.items(), np.transpose([bsds.mean_scores(of) for of in zip(*tables)])
    ):
        yield Row(
            name,
            ours,
            "{:.3f}",
            detail=", ".join(f"{peer} {score:.3f}" for peer, score in zip(PEERS, theirs)),
            **goal,
        )
    ours, peer = np.mean(aurocs, axis=0)
    measure = "AUROC of the uncertainty for wrong pixels, less that of nearness to a border"
    yield Row(
        measure, ours - peer, "{:+.3f}", at_least=0.02, detail=f"{ours:.3f} against {peer:.3f}"
    )


def blob_rows(name: str, contrast: float, space: str) -> Iterator[Row]:
    scenes = [blobs(contrast, noise, seed) for noise in NOISES for seed in range(3)]
    plain, smooth = (
        np.array([honesty(*scene, space, strength) for scene in scenes]).T for strength in (0, 1)
    )
    detail = f"from {plain[0].min():.1%}–{plain[0].max():.1%} to {smooth[0].min():.2%}–{smooth[0].max():.2%}"
    yield Row(
        f"{name}: errors cut by `--smooth 1`",
        (plain[0] / smooth[0]).min(),
        "{:.0f}×",
        at_least=5,
        detail=detail,
    )
    for how, (errors, stated, gaps) in (("plain", plain), ("smoothed", smooth)):
        yield Row(f"Expected calibration error, {how}", gaps.max(), "{:.4f}", at_most=0.02)
        factor = np.maximum(stated / errors, errors / stated).max()
        yield Row(f"Factor between mean uncertainty and error rate, {how}", factor, at_most=2)


def blobs(
    contrast: float, noise: float, seed: int, side: int = 512
) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(seed)
    fields = [
        sum(
            scale**1.2 * gaussian_filter(rng.normal(size=(side, side)), scale)
            for scale in (6, 14, 30)
        )
        for _ in BLOB_COLORS
    ]
    truth = np.argmax(fields, axis=0)
    return (128 + contrast * rng.normal(BLOB_COLORS[truth] - 128, noise)).round().clip(
        0, 255
    ).astype(np.uint8), truth


def honesty(
    pixels: np.ndarray, truth: np.ndarray, space: str, smooth: float
) -> tuple[float, float, float]:
    """The error rate, the mean uncertainty, and the expected calibration error over ten bins."""
    result = library.segment(pixels, k=4, space=space, smooth=smooth)
    wrong = (bsds.overlaps(result.labels, truth).argmax(axis=1)[result.labels] != truth).ravel()
    stated = result.uncertainty.ravel()
    return (
        wrong.mean(),
        stated.mean(),
        np.abs(np.bincount((stated * 10).astype(int), stated - wrong)).sum() / wrong.size,
    )
