"""What a model file of version 2 has beyond version 1. Specified in docs/formats.md."""

from dataclasses import replace

import numpy as np

from segmix.features.lens import STEPS, Lens
from segmix.files.fields import Document, numbers, require
from segmix.mixture.conditional import Lines
from segmix.models.classes import ColorClasses
from segmix.models.familiarity import Familiar, look_scales
from segmix.models.held_out import HeldOut
from segmix.models.taught import TaughtClasses, Verdict
from segmix.segmentation.teaching.paints import MOST_CLASSES

MOST = 1e12  # so that products stay finite in float32
MOST_COMPONENTS = 16


def taught_fields(model: TaughtClasses) -> Document:
    assert model.held_out
    verdict = model.verdict
    columns = zip(model.lens.features, verdict.slopes.T.tolist(), verdict.own_slopes.T.tolist())
    return {
        "held_out_by": model.held_out.by,
        "confusion": model.held_out.confusion.tolist(),
        "step": model.lens.step,
        "gain": model.lens.gain,
        "biases": verdict.biases.tolist(),
        "terms": [
            {"feature": feature.name, "slopes": slopes, "own_slopes": own_slopes}
            for feature, slopes, own_slopes in columns
        ],
        "color_weight": verdict.color_weight,
        "color_slopes": verdict.colors.slopes.tolist(),
        "color_biases": verdict.colors.biases.tolist(),
        "looks": model.familiar.looks.tolist(),
        "look_radius": model.familiar.radius,
    }


def taught_model(document: Document, colors: ColorClasses) -> TaughtClasses:
    """`colors` is what the keys of version 1 hold."""
    recipe = colors.recipe
    n_classes = len(colors.names)
    require(2 <= n_classes <= MOST_CLASSES, f"it must have from 2 to {MOST_CLASSES} classes")
    require(not recipe.position and not recipe.flatten, "position and flatten must be 0")
    require(document["step"] in STEPS, f"step must be one of {STEPS}")
    lens = Lens(recipe, float(numbers(document, "gain", (), MOST)), int(document["step"]))
    colors = replace(colors, held_out=_held_out(document, n_classes))
    return TaughtClasses(
        **vars(colors),
        lens=lens,
        verdict=_verdict(document, lens, n_classes),
        familiar=_familiar(document, lens),
    )


def _verdict(document: Document, lens: Lens, n_classes: int) -> Verdict:
    terms = document["terms"]
    names = [feature.name for feature in lens.features]
    require([term["feature"] for term in terms] == names, "terms must list every feature, in order")
    slopes = [numbers(term, "slopes", (n_classes,), MOST) for term in terms]
    own_slopes = [numbers(term, "own_slopes", (n_classes,), MOST) for term in terms]
    shape = (n_classes, np.size(document["color_biases"]) // n_classes)
    require(1 <= shape[1] <= MOST_COMPONENTS, "color_biases must have a few for each class")
    colors = Lines(
        numbers(document, "color_slopes", (*shape, lens.recipe.n_colors), MOST),
        numbers(document, "color_biases", shape, MOST),
    )
    return Verdict(
        slopes=np.column_stack(slopes),
        own_slopes=np.column_stack(own_slopes),
        biases=numbers(document, "biases", (n_classes,), MOST),
        colors=colors,
        color_weight=float(numbers(document, "color_weight", (), MOST)),
    )


def _familiar(document: Document, lens: Lens) -> Familiar:
    scales = look_scales(lens.features)
    shape = (len(document["looks"]), int(np.count_nonzero(scales)))
    looks = numbers(document, "looks", shape, MOST)
    return Familiar(scales, looks, float(numbers(document, "look_radius", ())))


def _held_out(document: Document, n_classes: int) -> HeldOut:
    by = document["held_out_by"]
    require(by in ("image", "place"), "held_out_by must be image or place")
    confusion = numbers(document, "confusion", (n_classes, n_classes), MOST)
    require(confusion.min() >= 0, "confusion must hold counts")
    return HeldOut(by, confusion.astype(np.int64))
