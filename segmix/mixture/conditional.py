"""A mixture with one shared covariance, fitted to the likelihood of the class given the row.

With a shared covariance each component's log joint is linear in the row, but for a term common to
all. So the lines themselves are fitted. With one component a class this is softmax regression.
"""

from dataclasses import dataclass

import numpy as np

from segmix.mixture.em import Fit, Stopping, run_em
from segmix.mixture.responsibilities import normalize, rough_responsibilities
from segmix.mixture.rows import Rows
from segmix.mixture.seeding import rough_kmeans

MAX_STEPS = 40
TOLERANCE = 1e-5  # the relative gain at which the search stops
LEAST_DEVIATION = 1e-2  # a feature that varies less is rounding, and is not blown up
BIAS_PENALTY = 1e-5
USUAL_CURVATURE = 0.1  # about p (1 − p): with it the search space is made round
START_PRECISION = 2.0  # of the round Gaussians from which several components start
SHARES_STOPPING = Stopping(max_iter=200, tol=1e-5)
EVEN_SHARE = 0.01  # of the class shares is spread evenly, so that none falls to 0


@dataclass(frozen=True)
class Lines:
    slopes: np.ndarray  # (n_classes, n_components, n_features)
    biases: np.ndarray  # (n_classes, n_components)

    def log_joint(self, features: np.ndarray) -> np.ndarray:
        """(n_classes, n) in float32, up to a constant for each, for features (n_features, n)."""
        slopes = self.slopes.astype(np.float32)
        logs = slopes @ features + self.biases.astype(np.float32)[..., None]
        if logs.shape[1] == 1:
            return logs[:, 0]
        peaks = logs.max(axis=1)
        logs -= peaks[:, None]
        np.exp(logs.clip(min=-80, out=logs), out=logs)
        return peaks + np.log(logs.sum(axis=1))


def fit_lines(
    rows: Rows,
    classes: np.ndarray,
    shape: tuple[int, int],
    penalties: np.ndarray,
    rng: np.random.Generator,
) -> Lines:
    """Raise Σ w log p(class | row) − ½ Σ penalty × slope², on standardized features, by L-BFGS.

    `shape` is the number of classes, and of components in each. The weights sum to 1.
    """
    from scipy.optimize import minimize

    weights = rows.weights.astype(np.float32)
    means = weights @ rows.values
    deviations = np.sqrt(weights @ (rows.values - means) ** 2) + LEAST_DEVIATION
    standard = (rows.values - means) / deviations
    design = np.vstack([standard.T, np.ones(len(rows), np.float32)])
    penalties = np.append(penalties, BIAS_PENALTY)

    # The lines are `point @ basis`, in whose terms the loss curves about alike in every direction.
    curvature = USUAL_CURVATURE * (design * weights) @ design.T + np.diag(penalties)
    root = np.linalg.cholesky(curvature + 1e-6 * np.eye(len(design)))
    basis = np.linalg.inv(root)
    rotated = basis.astype(np.float32) @ design
    is_own = np.repeat(np.arange(shape[0]), shape[1])[:, None] == classes

    def loss_and_gradient(flat: np.ndarray) -> tuple[float, np.ndarray]:
        point = flat.reshape(len(is_own), -1)
        lines = point @ basis
        shares = rough_responsibilities(point.astype(np.float32) @ rotated)
        own_shares = shares * is_own
        chances = own_shares.sum(axis=0)
        pulls = (shares - own_shares / chances) * weights
        loss = float(-np.log(chances) @ weights) + (penalties * lines**2).sum() / 2
        return loss, (pulls @ rotated.T + (penalties * lines) @ basis.T).ravel()

    start = _start(standard, classes, shape, rng) @ root
    options = {"maxiter": MAX_STEPS, "ftol": TOLERANCE}
    found = minimize(loss_and_gradient, start.ravel(), jac=True, method="L-BFGS-B", options=options)
    lines = (found.x.reshape(start.shape) @ basis).reshape(*shape, -1)
    slopes = lines[..., :-1] / deviations
    return Lines(slopes, lines[..., -1] - slopes @ means)


def _start(
    values: np.ndarray, classes: np.ndarray, shape: tuple[int, int], rng: np.random.Generator
) -> np.ndarray:
    """(n_lines, n_features + 1): the lines of round Gaussians at each class's K-means centers."""
    n_classes, n_components = shape
    centers = np.zeros((n_classes, n_components, values.shape[1]))
    for label in range(n_classes):
        members = values[classes == label]
        if 1 < n_components <= len(members):
            centers[label] = rough_kmeans(Rows.unweighted(members), n_components, rng).points
    points = centers.reshape(n_classes * n_components, -1)
    return START_PRECISION * np.column_stack([points, -(points**2).sum(axis=1) / 2])


@dataclass(frozen=True)
class _ShareFamily:
    """Rows are log-likelihoods under each class, and only the classes' shares are unknown.

    The statistics are the summed responsibilities, and last the summed log-likelihood.
    """

    def chunk_size(self, parameters: np.ndarray) -> int:
        return 16_384

    def accumulate(self, parameters: np.ndarray, chunk: Rows) -> np.ndarray:
        log_joint = chunk.values.T + np.log(parameters)[:, None]
        shares, log_evidence = normalize(log_joint, chunk.weights)
        return np.append(shares.sum(axis=1), log_evidence @ chunk.weights)

    def objective(self, parameters: np.ndarray, statistics: np.ndarray) -> float:
        log_prior = EVEN_SHARE * np.log(parameters).mean()
        return float(statistics[-1] / statistics[:-1].sum() + log_prior)

    def update(self, parameters: np.ndarray, statistics: np.ndarray) -> np.ndarray:
        counts = statistics[:-1]
        return (counts / counts.sum() + EVEN_SHARE / len(counts)) / (1 + EVEN_SHARE)

    def reseed(self, parameters: np.ndarray, statistics: np.ndarray) -> None:
        """No share falls to 0."""


def fit_shares(logs: np.ndarray) -> Fit[np.ndarray]:
    """How common each class is among rows whose `logs` (n_classes, n) assume equal shares.

    This is the EM of Saerens, Latinne and Decaestecker (2002).
    """
    rows = Rows.unweighted(np.asfortranarray((logs - logs.max(axis=0)).T, float))
    return run_em(_ShareFamily(), np.full(len(logs), 1 / len(logs)), rows, SHARES_STOPPING)
