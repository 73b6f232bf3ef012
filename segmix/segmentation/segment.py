"""The job of `segment`: even out the light, fit unless a model is given, and classify."""

from typing import cast

from segmix.errors import InputError
from segmix.features.picture import Picture, Raster
from segmix.features.summary import NOTHING_LEFT
from segmix.model import Model
from segmix.segmentation.classify import Classifier
from segmix.segmentation.fitting import Fitted, fit_raster
from segmix.segmentation.result import Segmentation
from segmix.segmentation.scribbles import Scribbles
from segmix.settings.segment import SegmentSettings
from segmix.threads import in_background


def segment_picture(
    picture: Picture, settings: SegmentSettings, model: Model | None, scribbles: Scribbles | None
) -> Segmentation:
    if picture.included is not None and not picture.included.any():
        raise InputError(NOTHING_LEFT)
    picture = cast(Picture, evenly_lit(picture, settings, model))
    needs_table = settings.fit and not settings.fit.position and not settings.smooth
    wait_for_table = in_background(lambda: needs_table and picture.color_table)  # a fit leaves a core idle
    classifier, fitted = fit_classifier(picture, settings, model, scribbles)
    wait_for_table()
    return Segmentation.of(picture, classifier, fitted)


def evenly_lit(raster: Raster, settings: SegmentSettings, model: Model | None) -> Raster:
    k = model.recipe.flatten if model else settings.fit.lighting_classes if settings.fit else 0
    if not k:
        return raster
    from segmix.segmentation.lighting import flattened

    return flattened(raster, k)


def fit_classifier(
    raster: Raster, settings: SegmentSettings, model: Model | None, scribbles: Scribbles | None
) -> tuple[Classifier, Fitted | None]:
    if model:
        return Classifier(model, settings), None
    assert settings.fit
    fitted = fit_raster(raster, settings.fit, settings.smooth, scribbles)
    return Classifier(fitted.model, settings), fitted
