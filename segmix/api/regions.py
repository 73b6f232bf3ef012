"""`segmix.find_regions`."""

import os
from dataclasses import replace
from pathlib import Path

from segmix.api.axes import explaining_axes
from segmix.api.inputs import (
    Bands,
    ImageLike,
    ValueRange,
    as_masked_picture,
    as_picture,
    given_options,
)
from segmix.api.measure import with_real_areas
from segmix.files.strokes import CLASS_TABLE, code_page_notes, match_strokes
from segmix.files.text import blaming
from segmix.segmentation.regions.find import Charted, Regions, find_picture_regions
from segmix.segmentation.teaching.keys import Styles
from segmix.segmentation.teaching.strokes import Layer, read_layer
from segmix.settings.common import Limits
from segmix.settings.measuring import MeasureSettings
from segmix.settings.reading import ReadSettings
from segmix.settings.regions import RegionSettings
from segmix.threads import cores


def find_regions(
    image: ImageLike,
    n: int | None = None,
    *,
    detail: float = RegionSettings.detail,
    scribbles: ImageLike | None = None,
    mask: ImageLike | None = None,
    pixel_size: str | None = None,
    seed: int = RegionSettings.seed,
    bands: Bands | None = None,
    page: int | None = None,
    range: ValueRange | None = None,
    jobs: int | None = None,
    max_pixels: int = Limits.max_pixels,
) -> Regions:
    """Cut an image into connected regions, like those that a person would outline.

    The keywords are the options of `segmix regions`. Give `n` for exactly that many, or raise
    `detail` for more. With `scribbles`, there is one for each class of stroke.
    """
    options = given_options(find_regions, locals())
    settings = RegionSettings.from_options(options)
    size = MeasureSettings.from_options(options).pixel_size
    limits = Limits(jobs, max_pixels)
    wanted = ReadSettings.from_options(options)
    with cores(limits.jobs), explaining_axes(image, mask, scribbles):
        picture = as_picture(image, limits.max_pixels, wanted)
        picture = as_masked_picture(picture, mask, (), limits.max_pixels, wanted)
        if scribbles is None:
            return with_real_areas(find_picture_regions(picture, settings), size)
        from segmix.segmentation.regions.cutting import cut_out

        strokes, styles, notes = _own_strokes(image, scribbles)
        header = replace(picture.header, notes=picture.header.notes + notes)
        picture = replace(picture, header=header)
        layer = as_layer(strokes, limits.max_pixels, wanted)
        return with_real_areas(cut_out(Charted.of(picture, settings.seed), layer, styles), size)


def as_layer(strokes: ImageLike, max_pixels: int, wanted: ReadSettings) -> Layer:
    picture = as_picture(strokes, max_pixels, wanted.for_labels())
    with blaming(strokes if isinstance(strokes, str | os.PathLike) else ""):
        return read_layer(picture)


def _own_strokes(
    image: ImageLike, scribbles: ImageLike
) -> tuple[ImageLike, Styles, tuple[str, ...]]:
    """A folder of strokes is searched by the image's name."""
    if not isinstance(image, str | os.PathLike) or not isinstance(scribbles, str | os.PathLike):
        return scribbles, {}, ()
    path = Path(image)
    matched = match_strokes([(path, Path(path.name))], Path(scribbles))
    notes = code_page_notes(Path(scribbles) / CLASS_TABLE, matched.styles)
    return matched.files[0], matched.styles, notes
