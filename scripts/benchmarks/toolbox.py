"""Choosing K, and annealing.

On the same ten photos as for segmenting. The log-likelihood is that of all the pixels, not only those fitted.
"""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import segmix as library
from benchmarks.measure import Row, read_rgb
from segmix.pictures.color import lab


def rows(data: Path, scratch: Path) -> Iterator[Row]:
    photos = list(map(read_rgb, sorted((data / "photos").glob("*.png"))[::7][:10]))
    for method in ("gmm", "kmeans"):
        (fixed, _), (auto, counts) = (timed(photos, k, method) for k in (5, "auto"))
        detail = f"it chose from {min(counts)} to {max(counts)} classes"
        yield Row(
            f"Time of `-k auto` over `-k 5`, in process, `{method}`",
            auto / fixed,
            at_most=5,
            detail=detail,
        )
    gains = [log_likelihood(pixels, True) - log_likelihood(pixels, False) for pixels in photos]
    detail = f"nats a pixel; from {min(gains):+.3f} to {max(gains):+.3f}"
    yield Row(
        "Gain in log-likelihood from `--anneal`, K=8",
        np.mean(gains),
        "{:+.3f}",
        at_least=0,
        detail=detail,
    )


def timed(photos: list[np.ndarray], k: int | str, method: str) -> tuple[float, list[int]]:
    began = time.perf_counter()
    counts = [len(library.segment(pixels, k, method=method).classes) for pixels in photos]
    return time.perf_counter() - began, counts


def log_likelihood(pixels: np.ndarray, anneal: bool) -> float:
    model = library.segment(pixels, 8, anneal=anneal).model
    return np.logaddexp.reduce(model.log_joint(lab(pixels.reshape(-1, 3), 255).T)).mean()
