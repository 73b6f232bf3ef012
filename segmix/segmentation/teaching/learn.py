"""From painted images to a model of their classes, by either method."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from segmix.models.classes import ColorClasses
from segmix.pictures.color import lab
from segmix.pictures.drawings import label_colors
from segmix.segmentation.fitting import Fitted
from segmix.segmentation.teaching.by_color import fit_by_color
from segmix.segmentation.teaching.keys import Styles, paint_of, styled
from segmix.segmentation.teaching.lesson import Lesson, Painted
from segmix.segmentation.teaching.taught import fit_taught
from segmix.settings.segment import FitSettings

LEAST_COLOR_GAP = 12  # in CIELAB: classes nearer than this could not be told apart in a picture
BY_COLOR = (
    "the options select a mixture of colors alone, with no texture and no held-out accuracy; "
    "leave out all options of the fit but --space and --seed for the taught method"
)


def learn_classes(images: Sequence[Painted], styles: Styles, settings: FitSettings) -> Fitted:
    lesson = Lesson.of(images, styles, settings)
    if settings.method == "taught":
        fitted = fit_taught(lesson, settings)
        colors = _telling_colors(fitted.model, lesson)
        notes = lesson.notes
    else:
        fitted = fit_by_color(lesson, settings)
        colors = fitted.model.colors
        notes = (BY_COLOR, *lesson.notes)
    keys = fitted.model.names
    names, colors = styled(keys, colors, styles)
    model = replace(fitted.model, names=names, colors=colors, keys=keys)
    return replace(fitted, model=model, notes=notes + fitted.notes)


def _telling_colors(model: ColorClasses, lesson: Lesson) -> np.ndarray:
    """The classes' mean colors, unless two differ only in texture."""
    pairs = combinations(lab(model.colors, 255).T, 2)
    if min(np.linalg.norm(first - second) for first, second in pairs) >= LEAST_COLOR_GAP:
        return model.colors
    if lesson.has_paints:
        return np.array([paint_of(key) for key in model.names])
    return label_colors()[: len(model.names)]
