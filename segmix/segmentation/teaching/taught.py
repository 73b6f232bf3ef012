"""The `taught` method, from a lesson to a model."""

from dataclasses import dataclass, replace

import numpy as np

from segmix.features.lens import STEPS, Lens, brightness_weights
from segmix.mixture.conditional import Lines, fit_shares
from segmix.mixture.gaussian_family import GaussianFamily
from segmix.mixture.gaussians import Gaussians
from segmix.mixture.responsibilities import likeliest, rough_responsibilities
from segmix.mixture.rows import Rows
from segmix.models.familiarity import Familiar
from segmix.models.held_out import HeldOut
from segmix.models.taught import TaughtClasses, Verdict
from segmix.pictures.color import lab
from segmix.pictures.scale import to_bytes
from segmix.segmentation.fitting import Fitted
from segmix.segmentation.problem import Problem
from segmix.segmentation.teaching.draft import Drafter, Sampled
from segmix.segmentation.teaching.examples import Studied, examples_of, study
from segmix.segmentation.teaching.experts import (
    Examples,
    Panel,
    adjusted,
    fit_verdict,
    weigh_experts,
)
from segmix.segmentation.teaching.lesson import Lesson
from segmix.settings.segment import FitSettings

CONTRAST = 20.0  # the deviation of brightness that the features are made for
# A wide brush on a large image may mean that its finest detail is only noise.
LEAST_BRUSH = 2  # in working pixels
LEAST_WORKING_PIXELS = 100_000
COARSE_GAIN = 0.95  # a coarser step must cut the held-out score to this share
SHARE_POWER = 0.5  # the whole of the estimated shares would drown the rare classes
# Strokes avoid the hard pixels, so in a job that has many, a fit to them is too sure. These are the
# mean doubt over the painted images of an easy job and a hard one, and the factor for each.
DOUBTS = (0.02, 0.1)
TEMPERINGS = (1.05, 0.8)
SOFT_SHARE = 1e-6  # gives a color to a class that is nowhere the likeliest


@dataclass(frozen=True)
class _Trial:
    """The lesson as seen at one step."""

    lens: Lens
    studied: list[Studied]
    examples: Examples
    held_out_by: str
    panel: Panel


def fit_taught(lesson: Lesson, settings: FitSettings) -> tuple[Fitted, Drafter]:
    """The model's classes are named by their keys."""
    problem = Problem.of(lesson.summary, settings)
    trial = _best_trial(lesson, Lens(problem.recipe, _gain(problem)), settings)
    features = trial.lens.features
    verdict = fit_verdict(trial.examples, features, trial.panel.weights, settings.seed)

    logs = np.hstack([verdict.of_rows(image.others, image.typical) for image in trial.studied])
    shares = fit_shares(logs)
    shifts = SHARE_POWER * np.log(shares.parameters)
    responsibilities = rough_responsibilities(logs + shifts[:, None])
    doubt = 1 - responsibilities.max(axis=0).mean()
    tempering = float(np.interp(doubt, DOUBTS, TEMPERINGS))
    members = _members(responsibilities)
    colors = members @ np.vstack([image.shown for image in trial.studied])
    colors /= members.sum(axis=1, keepdims=True)

    others = np.vstack([image.others for image in trial.studied])
    model = TaughtClasses(
        mixture=_color_mixture(members, trial.studied, problem),
        colors=to_bytes(colors, 1),
        names=lesson.keys,
        recipe=problem.recipe,
        method="taught",
        lens=trial.lens,
        verdict=adjusted(verdict, shifts, tempering),
        familiar=Familiar.of(others, features, np.random.default_rng(settings.seed)),
        held_out=HeldOut(trial.held_out_by, _confusion(trial, shifts)),
    )
    if lesson.has_paints:
        model = _in_order(model, np.argsort(lab(colors, 1)[0], kind="stable"))
    drafter = Drafter(
        lens=trial.lens,
        images={it.name: _sampled(own, lesson) for it, own in zip(lesson.images, trial.studied)},
        weights=trial.panel.weights,
        shifts=dict(zip(lesson.keys, shifts)),
        tempering=tempering,
        familiar=model.familiar,
        seed=settings.seed,
    )
    return Fitted.of(model, shares, problem.rows, form="full"), drafter


def _sampled(image: Studied, lesson: Lesson) -> Sampled:
    labels = np.unique(image.classes)
    features = {lesson.keys[label]: image.features[image.classes == label] for label in labels}
    return Sampled(features, image.typical)


def _gain(problem: Problem) -> float:
    """What makes the features the same at any depth and exposure."""
    rows = problem.rows
    brightness = rows.values @ brightness_weights(problem.recipe)
    variance = Rows(brightness[:, None], rows.weights).variances()[0]
    least = rows.variances().mean() / 10 + problem.floor  # where only the hue varies
    return float(CONTRAST / np.sqrt(max(variance, least)))


def _best_trial(lesson: Lesson, lens: Lens, settings: FitSettings) -> _Trial:
    fine = _trial(lesson, lens, settings)
    step = _coarsest_step(lesson)
    if step == 1:
        return fine
    coarse = _trial(lesson, replace(lens, step=step), settings)
    return coarse if coarse.panel.score < COARSE_GAIN * fine.panel.score else fine


def _trial(lesson: Lesson, lens: Lens, settings: FitSettings) -> _Trial:
    studied = study(lesson, lens, settings)
    examples, by = examples_of(studied)
    panel = weigh_experts(examples, lens.features, settings.seed)
    return _Trial(lens, studied, examples, by, panel)


def _coarsest_step(lesson: Lesson) -> int:
    """The largest that leaves the thinnest class's strokes, and every image, enough pixels."""
    strokes = [stroke for image in lesson.images for stroke in image.strokes]
    brush = min(np.median([it.width for it in strokes if it.key == key]) for key in lesson.keys)
    area = min(image.header.height * image.header.width for image in lesson.images)
    most = min(brush / LEAST_BRUSH, np.sqrt(area / LEAST_WORKING_PIXELS))
    return max(step for step in STEPS if step <= max(most, 1))


def _members(shares: np.ndarray) -> np.ndarray:
    """(n_classes, n): about 1 where a class is the likeliest, and otherwise about 0."""
    is_likeliest = likeliest(shares) == np.arange(len(shares))[:, None]
    return is_likeliest + SOFT_SHARE * shares.astype(float)


def _color_mixture(members: np.ndarray, studied: list[Studied], problem: Problem) -> Gaussians:
    """One Gaussian for the colors of each class, and its share of the painted images."""
    colors = np.vstack([image.colors for image in studied]).astype(float)
    n_classes = len(members)
    anchors = Gaussians.spherical(np.ones(n_classes), np.tile(colors.mean(0), (n_classes, 1)), 1)
    family = GaussianFamily(floor=problem.floor)
    return family.update(None, family.statistics_of(anchors, colors, members))


def _confusion(trial: _Trial, shifts: np.ndarray) -> np.ndarray:
    n_classes = len(shifts)
    labels = likeliest(trial.panel.held_out_logs + shifts[:, None])
    pairs = trial.examples.classes * n_classes + labels
    return np.bincount(pairs, minlength=n_classes**2).reshape(n_classes, n_classes)


def _in_order(model: TaughtClasses, order: np.ndarray) -> TaughtClasses:
    assert model.held_out
    old = model.verdict
    colors = Lines(old.colors.slopes[order], old.colors.biases[order])
    verdict = Verdict(
        old.slopes[order], old.own_slopes[order], old.biases[order], colors, old.color_weight
    )
    return replace(
        model,
        mixture=model.mixture[order],
        colors=model.colors[order],
        names=tuple(model.names[label] for label in order),
        verdict=verdict,
        held_out=replace(model.held_out, confusion=model.held_out.confusion[np.ix_(order, order)]),
    )
