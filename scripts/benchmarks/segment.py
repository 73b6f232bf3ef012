"""Segmenting.

The *floor* is a Python process that imports OpenCV, Pillow and click, decodes the photo and writes two 8-bit PNGs
of its size. The other peer is scikit-learn's `GaussianMixture` with its defaults, fitted on every pixel. The ten
photos are every seventh of CQ100's. Spatial variance is the share of the frame's that is left within classes.
With its default `reg_covar` of 10⁻⁶, scikit-learn collapses a component onto clipped values such as pure black, which
raises the density without describing the photo better; segmix stops at 1/12, the variance of rounding.
"""

import json
import time
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.special import logsumexp
from scipy.stats import multivariate_normal
from sklearn.mixture import GaussianMixture

import segmix as library
from benchmarks.measure import (
    Row,
    floor,
    memory_row,
    on_all_cores,
    race,
    read_rgb,
    run,
    segmix,
    time_row,
)


def rows(data: Path, scratch: Path) -> Iterator[Row]:
    coast, small = data / "large/coast-10mp.jpg", min((data / "bsds500/images/val").iterdir())
    command = [*segmix("segment", "-o", scratch)]
    least, plain, placed = race(
        floor(coast, scratch),
        [*command, coast, "-k", 8],
        [*command, coast, "-k", 8, "--position", 1],
    )
    yield time_row("`segment -k 8`, 10 megapixels, over the floor", plain, least, 1.6)
    yield time_row("The same with `--position 1`", placed, least, 3)
    yield time_row(
        "`segment`, 481×321, over the floor",
        *race([*command, small], floor(small, scratch), rounds=9),
        2.2,
    )
    yield memory_row(
        "`segment -k 8`, 24 megapixels",
        run([*command, data / "large/louvre-24mp.jpg", "-k", 8]),
        500,
    )
    yield estimator_speed(read_rgb(coast).reshape(-1, 3)[::19][:500_000].astype(float))
    photos = sorted((data / "photos").glob("*.png"))[::7][:10]
    gains = np.array(on_all_cores(partial(likelihood_gains, scratch), photos))
    for peer, gain in zip(
        ("with the same variance floor", "with its default `reg_covar`"), gains.T
    ):
        measure = f"Log-likelihood of `fit -k 8 --space rgb`, less scikit-learn's {peer}"
        detail = f"nats a pixel, mean of ten photos; median {np.median(gain):+.3f}, worst {gain.min():+.3f}"
        yield Row(measure, gain.mean(), "{:+.3f}", at_least=-0.02, detail=detail)
    for method in ("gmm", "kmeans"):
        left = np.array(
            [[spatial_variance(photo, method, weight) for weight in (0, 1, 4)] for photo in photos]
        )
        detail = "mean variance left: " + ", ".join(f"{share:.2f}" for share in left.mean(axis=0))
        measure = f"Spatial variance after a step of `--position` 0, 1, 4 over before it, worst case, `{method}`"
        yield Row(measure, (left[:, 1:] / left[:, :-1]).max(), at_most=0.9, detail=detail)


def estimator_speed(values: np.ndarray) -> Row:
    start = {"weights_init": np.full(8, 1 / 8), "means_init": values[:: len(values) // 8][:8]}
    start["precisions_init"] = np.tile(np.eye(3) / 400, (8, 1, 1))

    def seconds(estimator: type) -> float:
        began = time.perf_counter()
        with warnings.catch_warnings(action="ignore"):
            estimator(8, max_iter=10, tol=0, **start).fit(values)
        return time.perf_counter() - began

    ours, peer = np.median(
        [[seconds(library.GaussianMixture), seconds(GaussianMixture)] for _ in range(3)], axis=0
    )
    measure = "`GaussianMixture.fit` in process, 500,000 × 3, K=8, 10 iterations: speed over scikit-learn's"
    return Row(
        measure, peer / ours, "{:.1f}×", at_least=15, detail=f"{ours:.2f} s against {peer:.2f} s"
    )


def likelihood_gains(scratch: Path, photo: Path) -> list[float]:
    run(
        segmix(
            "fit", photo, "-k", 8, "--space", "rgb", "-o", path := scratch / f"{photo.stem}.json"
        )
    )
    model, pixels = json.loads(path.read_text()), read_rgb(photo).reshape(-1, 3).astype(float)
    densities = [
        multivariate_normal(*shape).logpdf(pixels)
        for shape in zip(model["means"], model["covariances"])
    ]
    ours = logsumexp(densities, axis=0, b=np.array(model["weights"])[:, None]).mean()
    return [
        ours - GaussianMixture(8, reg_covar=reg, random_state=0).fit(pixels).score(pixels)
        for reg in (1 / 12, 1e-6)
    ]


def spatial_variance(photo: Path, method: str, position: float) -> float:
    labels = library.segment(photo, k=8, method=method, position=position).labels
    places = np.indices(labels.shape).reshape(2, -1)
    members = [places[:, labels.ravel() == label] for label in np.unique(labels)]
    return sum(part.var(axis=1).sum() * part.shape[1] for part in members) / (
        places.var(axis=1).sum() * labels.size
    )
