"""`segmix.segment`."""

from typing import Any

from segmix.api.axes import explaining_axes
from segmix.api.colors import Colors
from segmix.api.inputs import (
    Bands,
    ImageLike,
    PathLike,
    ValueRange,
    as_class_model,
    as_ignored,
    as_masked_picture,
    as_picture,
    given_options,
    rereadable,
)
from segmix.api.measure import with_real_areas
from segmix.api.sharing import as_the_model_reads
from segmix.models.model import Model
from segmix.segmentation.segment import segment_picture
from segmix.settings.common import Limits
from segmix.settings.measuring import MeasureSettings
from segmix.settings.reading import ALL_PAGES, ReadSettings
from segmix.settings.segment import FitSettings, SegmentSettings
from segmix.threads import cores


def segment(
    image: ImageLike,
    k: int | str | None = None,
    *,
    method: str | None = None,
    covariance: str | None = None,
    space: str | None = None,
    position: float = FitSettings.position,
    sample: int | str = FitSettings.sample,
    restarts: int = FitSettings.restarts,
    max_iter: int = FitSettings.max_iter,
    tol: float = FitSettings.tol,
    anneal: bool = False,
    flatten: bool = False,
    scribbles: ImageLike | None = None,
    merge_to: int | None = None,
    linkage: str = FitSettings.linkage,
    mask: ImageLike | None = None,
    ignore: Colors | None = None,
    model: Model | PathLike | None = None,
    smooth: float = SegmentSettings.smooth,
    min_area: int = SegmentSettings.min_area,
    uncertainty: str = SegmentSettings.uncertainty,
    pixel_size: str | None = None,
    seed: int = FitSettings.seed,
    bands: Bands | None = None,
    page: int | str | None = None,
    range: ValueRange | None = None,
    jobs: int | None = None,
    max_pixels: int = Limits.max_pixels,
) -> Any:
    """Sort the pixels of an image into color classes, from dark to light.

    `k` is their number (5 by default) or "auto". The keywords are the options of `segmix segment`.
    Set `smooth=1` against speckle, raise `position` for compact classes, and use `space="ab"`
    where shading splits one surface in two. With `scribbles`, the classes are those that were
    painted, and the `method` is "taught" unless another is given; without, it is "gmm", whose
    `covariance` is "auto" unless another is given. It returns a `Segmentation`; or with
    `page="all"` a list of them, one for each page of a stack, which share a model.

    >>> segment([[[255, 0, 0], [0, 0, 255], [255, 0, 0]]], k=2).labels
    array([[1, 0, 1]], dtype=uint8)
    """
    options = given_options(segment, locals())
    if scribbles is None and method == FitSettings.method:
        del options["method"]  # it is the default, so it may be named beside a model
    is_chosen_here = model is None and scribbles is None and method in (None, "gmm")
    if covariance == "full" and not is_chosen_here:
        del options["covariance"]  # it is what the other methods have, so it may be named
    settings = SegmentSettings.from_options(options)
    measuring = MeasureSettings.from_options(options)
    limits = Limits(jobs, max_pixels)
    wanted = ReadSettings.of_stacks(options)
    with cores(limits.jobs), explaining_axes(image, mask, scribbles):
        ignored = as_ignored(ignore)
        class_model = as_class_model(model)
        fitted = None
        layer = None
        if scribbles is not None or wanted.page == ALL_PAGES:
            image = rereadable(image)
            mask = rereadable(mask)
        if scribbles is not None and settings.fit:
            from segmix.api.teach import Subject, Teacher

            teacher = Teacher(settings.fit, ignored, limits.max_pixels, wanted)
            taught = teacher.teach([Subject(image, mask)], scribbles)
            [layer] = taught.layers.values()
            fitted = taught.fitted
            class_model = fitted.model
        if wanted.page == ALL_PAGES:
            from segmix.api.stacks import Pages

            with Pages.of(image, mask, ignored, limits.max_pixels, wanted, layer) as pages:
                results = pages.segmented(settings, class_model, fitted, lambda result, _: result)
                return [with_real_areas(result, measuring.pixel_size) for result in results]
        if class_model:
            wanted = as_the_model_reads(class_model.recipe, wanted)
        picture = as_picture(image, limits.max_pixels, wanted)
        picture = as_masked_picture(picture, mask, ignored, limits.max_pixels, wanted)
        strokes = (
            None if layer is None else as_picture(layer, limits.max_pixels, wanted.for_labels())
        )
        result = segment_picture(picture, settings, class_model, fitted, strokes)
        return with_real_areas(result, measuring.pixel_size)
