"""The job of `segment`: even out the light, fit unless a model is given, and classify."""

from collections.abc import Iterator
from typing import cast

from segmix.models.classes import ColorClasses
from segmix.pictures.exclusion import NothingLeftError
from segmix.pictures.picture import Picture, Raster
from segmix.pictures.strips import strips, widened
from segmix.progress import as_pass
from segmix.segmentation.classify import Classifier, label_reach
from segmix.segmentation.fitting import Fitted, fit_raster
from segmix.segmentation.result import Segmentation
from segmix.settings.segment import SegmentSettings
from segmix.threads import in_background


def segment_picture(
    picture: Picture,
    settings: SegmentSettings,
    model: ColorClasses | None,
    fitted: Fitted | None = None,
    strokes: Raster | None = None,
) -> Segmentation:
    """`fitted` is the record of the given model's fit, if it was made for this job."""
    if picture.is_empty and not model:
        raise NothingLeftError.of(picture.header)
    picture = cast(Picture, evenly_lit(picture, settings, model))
    needs_table = not model and settings.fit and not settings.fit.position and not settings.smooth
    # A fit leaves a core idle.
    wait_for_table = in_background(lambda: needs_table and picture.color_table)
    model, own_fit = given_or_fitted(picture, settings, model)
    wait_for_table()
    judge = model.for_image(picture)
    classifier = Classifier(picture, judge, judge.evidence(picture), settings)
    if strokes:
        from segmix.segmentation.teaching.mending import Mending

        whole = (classifier, slice(0, picture.shape[0]))
        classifier = Mending.of([whole], strokes, model).applied(classifier)
    return Segmentation.of(model, classifier, own_fit or fitted)


def segment_strips(
    raster: Raster,
    settings: SegmentSettings,
    model: ColorClasses,
    fitted: Fitted | None = None,
    strokes: Raster | None = None,
    margin: int = 0,
) -> Iterator[tuple[Segmentation, slice]]:
    """Each strip, segmented with enough rows around it to hide the seams; and its own rows."""
    judge = model.for_image(raster)
    reach = label_reach(judge, settings, raster.header) + margin
    all_rows = strips(raster.header)

    def classifiers() -> Iterator[tuple[Classifier, slice]]:
        for rows in as_pass(all_rows, len(all_rows)):
            wider, own = widened(rows, reach, raster.header.height)
            strip = raster.strip(wider)
            yield Classifier(strip, judge, judge.evidence(strip), settings), own

    mending = None
    if strokes:
        from segmix.segmentation.teaching.mending import Mending

        mending = Mending.of(classifiers(), strokes, model)
    for classifier, own in classifiers():
        obeying = mending.applied(classifier) if mending else classifier
        yield Segmentation.of(model, obeying, fitted), own


def evenly_lit(raster: Raster, settings: SegmentSettings, model: ColorClasses | None) -> Raster:
    """With its uneven light divided out, if the model or the settings ask for that."""
    n_classes = settings.fit.lighting_classes if settings.fit else 0
    if model:
        n_classes = model.recipe.flatten
    if not n_classes:
        return raster
    from segmix.segmentation.lighting import flattened

    return flattened(raster, n_classes)


def given_or_fitted(
    raster: Raster,
    settings: SegmentSettings,
    model: ColorClasses | None,
) -> tuple[ColorClasses, Fitted | None]:
    """The model to apply, and the record of its fit if it was fitted here."""
    if model:
        return model, None
    assert settings.fit
    fitted = fit_raster(raster, settings.fit, settings.smooth)
    return fitted.model, fitted
