"""Draw the figures of docs/mathematics.md: python scripts/draw_mathematics.py DATA"""

import sys
from itertools import pairwise
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from segmix import BernoulliMixture, GaussianMixture, KMeans, SoftKMeans

FIGURES = Path(__file__).parent.parent / "docs" / "figures"
DPI = 90
INKS = np.array([[0.15, 0.35, 0.85], [0.9, 0.3, 0.15]])
START = np.array([[-1.5, 1.0], [1.5, -1.0]])
LAST_STEP = 30  # of the plot of the bound


def after(values: np.ndarray, n_steps: int) -> GaussianMixture:
    """Two Gaussians after so many steps of EM on (n, 2) values, always from the same start."""
    start = {"weights_init": [0.5, 0.5], "means_init": START, "precisions_init": [np.eye(2)] * 2}
    return GaussianMixture(2, max_iter=n_steps, tol=0, reg_covar=0, **start).fit(values)


def panels(count: int) -> tuple[Figure, list[Axes]]:
    figure, axes = plt.subplots(1, count, figsize=(2.2 * count, 2.4), layout="constrained")
    for panel in axes:
        panel.set(xticks=[], yticks=[], aspect="equal")
    return figure, list(axes)


def ellipse(mean: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """(2, n_points): the outline of a Gaussian at one standard deviation."""
    angles = np.linspace(0, 2 * np.pi, 80)
    circle = np.array([np.cos(angles), np.sin(angles)])
    return mean[:, None] + np.linalg.cholesky(covariance) @ circle


def em_steps(values: np.ndarray) -> Figure:
    figure, axes = panels(4)
    for panel, n_steps in zip(axes, (1, 4, 8, 15)):
        fit = after(values, n_steps)
        panel.scatter(*values.T, s=6, c=fit.predict_proba(values) @ INKS)
        for mean, covariance, ink in zip(fit.means_, fit.covariances_, INKS):
            panel.plot(*ellipse(mean, covariance), color=ink)
        panel.set_title(f"after step {n_steps}")
    return figure


def rising_bound(values: np.ndarray) -> Figure:
    steps = range(1, LAST_STEP + 1)
    fits = [after(values, n_steps) for n_steps in steps]
    log_likelihoods = [fit.score(values) for fit in fits]
    bounds = []
    for old, new in pairwise(fits):
        bound, _ = new.split_log_likelihood(values, old.predict_proba(values))
        bounds.append(bound)
    figure, panel = plt.subplots(figsize=(6, 2.8), layout="constrained")
    panel.plot(steps, log_likelihoods, "o-", markersize=3, label="log-likelihood")
    panel.plot(steps[1:], bounds, "x", markersize=4, label="bound after the M-step; the gap is KL")
    panel.set(xlabel="step", ylabel="nats a row")
    panel.legend()
    return figure


def kmeans_limit(values: np.ndarray) -> Figure:
    figure, axes = panels(4)
    for panel, temperature in zip(axes, (1.6, 0.8, 0.2, 0)):
        if temperature:
            fit = SoftKMeans(2, temperature=temperature, init=START, tol=1e-9).fit(values)
            responsibilities = fit.predict_proba(values)
            title = f"T = {temperature}"
        else:
            fit = KMeans(2, init=START, tol=1e-9).fit(values)
            responsibilities = np.eye(2)[fit.labels_]
            title = "K-means"
        panel.scatter(*values.T, s=6, c=responsibilities @ INKS)
        panel.scatter(*fit.cluster_centers_.T, s=60, c="black", marker="x")
        panel.set_title(title)
    return figure


def digit_prototypes(digits: np.ndarray) -> Figure:
    """Each row of `digits` is 28 × 28 gray levels, and then the digit that they show."""
    levels = digits[:, :-1]
    shown = digits[:, -1]
    pixels = levels[np.isin(shown, (2, 3, 4))] / 255
    three = BernoulliMixture(3, n_init=5, random_state=0).fit(pixels)
    one = BernoulliMixture().fit(pixels)
    means = [*three.means_, *one.means_]
    figure, axes = panels(4)
    for panel, mean, title in zip(axes, means, ("first of three", "second", "third", "one alone")):
        panel.imshow(mean.reshape(28, 28), "gray_r", vmin=0, vmax=1)
        panel.set_title(title)
    return figure


def main(data: Path) -> None:
    textbook = data / "textbook"
    geyser = np.loadtxt(textbook / "old-faithful.csv", delimiter=",", skiprows=1, usecols=(0, 1))
    geyser = (geyser - geyser.mean(axis=0)) / geyser.std(axis=0)
    digits = np.loadtxt(textbook / "mnist-5k.csv.gz", delimiter=",")
    em_steps(geyser).savefig(FIGURES / "em-steps.png", dpi=DPI)
    rising_bound(geyser).savefig(FIGURES / "rising-bound.png", dpi=DPI)
    kmeans_limit(geyser).savefig(FIGURES / "kmeans-limit.png", dpi=DPI)
    digit_prototypes(digits).savefig(FIGURES / "digit-prototypes.png", dpi=DPI)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
