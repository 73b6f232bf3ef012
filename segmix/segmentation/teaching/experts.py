"""Several experts, each with some of the features, and the weight that held-out strokes give each.

Which features carry over to a new image differs by job: color for leaves, color against the image's
own for stains, texture for steel.
"""

from dataclasses import dataclass, replace

import numpy as np

from segmix.features.pyramid import Feature
from segmix.mixture.conditional import Lines, fit_lines
from segmix.mixture.responsibilities import rough_responsibilities
from segmix.mixture.rows import Rows
from segmix.models.taught import Verdict
from segmix.threads import checkpoint

PENALTY = 1e-2  # on the slopes of texture and context
COLOR_PENALTY = 1e-3  # on those of color, beside them
LONE_COLOR_PENALTY = 2e-4  # and on those of color alone, which has too few to overfit
FOLD_STRIDE = 2  # a fit that is only judged sees every so many rows
WEIGHT_POWER = -2.5  # an expert's weight is its held-out score and its handicap, to this power


@dataclass(frozen=True)
class Expert:
    """Each sees color. An *own* feature is taken less its mean over the image."""

    # Strokes avoid borders, where all but the bare pixel can mislead. So the others must do
    # clearly better on the strokes before they count.
    handicap: float = 0.05
    sharp: bool = False  # sees the pixel itself, and not its blurred color
    texture: bool = False
    context: bool = False
    own_color: bool = False
    own_texture: bool = False
    n_components: int = 1

    def sees(self, feature: Feature) -> bool:
        if self.sharp or feature.is_pixel:
            return self.sharp and feature.is_pixel
        if feature.is_color:
            return feature.level == 0 or self.context
        return self.texture

    def owns(self, feature: Feature) -> bool:
        return self.own_color if feature.is_color else self.own_texture

    def penalty(self, feature: Feature) -> float:
        if not self.texture:
            return LONE_COLOR_PENALTY
        return COLOR_PENALTY if feature.is_color and feature.level == 0 else PENALTY


EXPERTS = (
    Expert(0.01, sharp=True, n_components=3),  # the one with which a class can hold unlike colors
    Expert(0.003, sharp=True),
    Expert(0.02),
    Expert(texture=True),
    Expert(texture=True, context=True),
    Expert(own_color=True),
    Expert(texture=True, own_color=True),
    Expert(texture=True, own_color=True, own_texture=True),
    Expert(texture=True, context=True, own_color=True, own_texture=True),
)


@dataclass(frozen=True)
class Examples:
    """Painted pixels."""

    features: np.ndarray  # (n, n_features)
    typical: np.ndarray  # (n, n_features): the means over each one's image
    classes: np.ndarray  # (n,)
    folds: np.ndarray  # (n,): the rows of one fold are held out together

    @property
    def n_classes(self) -> int:
        return int(self.classes.max()) + 1


@dataclass(frozen=True)
class Panel:
    """The experts' weights, and what they then said of the held-out strokes."""

    weights: np.ndarray  # (n_experts,)
    held_out_logs: np.ndarray  # (n_classes, n)
    score: float  # Brier's; lower is better


def weigh_experts(examples: Examples, features: list[Feature], seed: int) -> Panel:
    logs = np.array([_held_out_logs(expert, examples, features, seed) for expert in EXPERTS])
    scores = np.array([_brier_score(own, examples.classes) for own in logs])
    handicaps = np.array([expert.handicap for expert in EXPERTS])
    weights = (scores + handicaps) ** WEIGHT_POWER
    weights /= weights.sum()
    together = np.tensordot(weights, logs, axes=1)
    return Panel(weights, together, _brier_score(together, examples.classes))


def fit_verdict(
    examples: Examples, features: list[Feature], weights: np.ndarray, seed: int
) -> Verdict:
    """Fit each expert to all the strokes, and add up the linear ones."""
    everything = np.arange(len(examples.classes))
    mixed, *linear = [_fit(expert, examples, everything, features, seed) for expert in EXPERTS]
    slopes = np.zeros((examples.n_classes, len(features)))
    own_slopes = np.zeros_like(slopes)
    biases = np.zeros(examples.n_classes)
    for expert, lines, weight in zip(EXPERTS[1:], linear, weights[1:]):
        seen, owned = _columns(expert, features)
        slopes[:, seen] += weight * lines.slopes[:, 0]
        own_slopes[:, seen] += weight * lines.slopes[:, 0] * owned
        biases += weight * lines.biases[:, 0]
    return Verdict(slopes, own_slopes, biases, mixed, float(weights[0]))


def adjusted(verdict: Verdict, shifts: np.ndarray, factor: float) -> Verdict:
    """With `shifts` (n_classes,) added to the log-probabilities, and then all multiplied."""
    return replace(
        verdict,
        slopes=factor * verdict.slopes,
        own_slopes=factor * verdict.own_slopes,
        biases=factor * (verdict.biases + shifts),
        color_weight=factor * verdict.color_weight,
    )


def _held_out_logs(
    expert: Expert, examples: Examples, features: list[Feature], seed: int
) -> np.ndarray:
    """(n_classes, n): what the expert says of each row when fitted without the row's fold."""
    logs = np.empty((examples.n_classes, len(examples.classes)))
    for fold in np.unique(examples.folds):
        held = np.flatnonzero(examples.folds == fold)
        others = np.flatnonzero(examples.folds != fold)[::FOLD_STRIDE]
        lines = _fit(expert, examples, others, features, seed)
        logs[:, held] = lines.log_joint(_inputs(expert, examples, held, features).T)
    return logs


def _fit(
    expert: Expert, examples: Examples, which: np.ndarray, features: list[Feature], seed: int
) -> Lines:
    checkpoint()
    classes = examples.classes[which]
    rows = Rows(_inputs(expert, examples, which, features), _balanced(classes))
    penalties = np.array([expert.penalty(it) for it in features if expert.sees(it)])
    shape = (examples.n_classes, expert.n_components)
    return fit_lines(rows, classes, shape, penalties, np.random.default_rng(seed))


def _inputs(
    expert: Expert, examples: Examples, which: np.ndarray, features: list[Feature]
) -> np.ndarray:
    """(n, n_seen): these rows as the expert sees them."""
    seen, owned = _columns(expert, features)
    cells = np.ix_(which, seen)
    return examples.features[cells] - examples.typical[cells] * owned


def _columns(expert: Expert, features: list[Feature]) -> tuple[np.ndarray, np.ndarray]:
    """The features that the expert sees, and whether it takes each as the image's own."""
    seen = np.flatnonzero([expert.sees(feature) for feature in features])
    return seen, np.array([expert.owns(features[column]) for column in seen])


def _balanced(classes: np.ndarray) -> np.ndarray:
    """Weights that sum to 1, with the same for each class, however much of it was painted."""
    weights = 1 / np.bincount(classes)[classes]
    return weights / weights.sum()


def _brier_score(logs: np.ndarray, classes: np.ndarray) -> float:
    """The mean squared error of the probabilities, which one bad stroke cannot make huge."""
    errors = rough_responsibilities(logs.copy())
    errors[classes, np.arange(len(classes))] -= 1
    return float((errors**2).sum(axis=0) @ _balanced(classes))
