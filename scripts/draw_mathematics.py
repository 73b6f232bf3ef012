"""Draw the figures of docs/mathematics.md: python scripts/draw_mathematics.py DATA"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from segmix import BernoulliMixture, GaussianMixture, KMeans, SoftKMeans

FIGURES = Path(__file__).parent.parent / "docs" / "figures"
INKS = np.array([[0.15, 0.35, 0.85], [0.9, 0.3, 0.15]])
START = np.array([[-1.5, 1.0], [1.5, -1.0]])


def after(values: np.ndarray, n_steps: int) -> GaussianMixture:
    start = {"weights_init": [0.5, 0.5], "means_init": START, "precisions_init": [np.eye(2)] * 2}
    return GaussianMixture(2, max_iter=n_steps, tol=0, reg_covar=0, **start).fit(values)


def panels(count: int) -> tuple[Figure, list[Axes]]:
    figure, axes = plt.subplots(1, count, figsize=(2.2 * count, 2.4), layout="constrained")
    for panel in axes:
        panel.set(xticks=[], yticks=[], aspect="equal")
    return figure, list(axes)


def em_steps(values: np.ndarray) -> Figure:
    figure, axes = panels(4)
    angles = np.linspace(0, 2 * np.pi, 80)
    for panel, n_steps in zip(axes, (1, 4, 8, 15)):
        fit = after(values, n_steps)
        panel.scatter(*values.T, 6, fit.predict_proba(values) @ INKS)
        for mean, covariance, ink in zip(fit.means_, fit.covariances_, INKS):
            panel.plot(
                *(
                    mean[:, None]
                    + np.linalg.cholesky(covariance) @ [np.cos(angles), np.sin(angles)]
                ),
                color=ink,
            )
        panel.set_title(f"after step {n_steps}")
    return figure


def rising_bound(values: np.ndarray) -> Figure:
    fits = [after(values, n_steps) for n_steps in range(1, 31)]
    bounds = [
        new.split_log_likelihood(values, old.predict_proba(values))[0]
        for old, new in zip(fits, fits[1:])
    ]  # noqa: RUF007
    figure, panel = plt.subplots(figsize=(6, 2.8), layout="constrained")
    panel.plot(
        range(1, 31),
        [fit.score(values) for fit in fits],
        "o-",
        markersize=3,
        label="log-likelihood",
    )
    panel.plot(
        range(2, 31), bounds, "x", markersize=4, label="bound after the M-step; the gap is KL"
    )
    panel.set(xlabel="step", ylabel="nats a row")
    panel.legend()
    return figure


def kmeans_limit(values: np.ndarray) -> Figure:
    figure, axes = panels(4)
    for panel, temperature in zip(axes, (1.6, 0.8, 0.2, 0)):
        fit = (
            (
                SoftKMeans(2, temperature=temperature, init=START)
                if temperature
                else KMeans(2, init=START)
            )
            .set_params(tol=1e-9)
            .fit(values)
        )
        panel.scatter(
            *values.T,
            6,
            (fit.predict_proba(values) if temperature else np.eye(2)[fit.labels_]) @ INKS,
        )
        panel.scatter(*fit.cluster_centers_.T, s=60, c="black", marker="x")
        panel.set_title(f"T = {temperature}" if temperature else "K-means")
    return figure


def digit_prototypes(digits: np.ndarray) -> Figure:
    pixels = digits[np.isin(digits[:, -1], (2, 3, 4)), :-1] / 255
    means = [
        *BernoulliMixture(3, n_init=5, random_state=0).fit(pixels).means_,
        *BernoulliMixture().fit(pixels).means_,
    ]
    figure, axes = panels(4)
    for panel, mean, title in zip(axes, means, ("first of three", "second", "third", "one alone")):
        panel.imshow(mean.reshape(28, 28), "gray_r", vmin=0, vmax=1)
        panel.set_title(title)
    return figure


def main(data: Path) -> None:
    geyser = np.loadtxt(
        data / "textbook/old-faithful.csv", delimiter=",", skiprows=1, usecols=(0, 1)
    )
    geyser = (geyser - geyser.mean(axis=0)) / geyser.std(axis=0)
    digits = np.loadtxt(data / "textbook/mnist-5k.csv.gz", delimiter=",")
    for draw, values in (
        (em_steps, geyser),
        (rising_bound, geyser),
        (kmeans_limit, geyser),
        (digit_prototypes, digits),
    ):
        draw(values).savefig(FIGURES / f"{draw.__name__.replace('_', '-')}.png", dpi=90)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
