"""One scale for all the images of a fit, and the same again wherever its model is applied."""

from collections.abc import Iterable
from dataclasses import replace
from functools import reduce

from segmix.features.recipe import Recipe
from segmix.pictures.picture import Header
from segmix.pictures.scale import UNIT, Scale
from segmix.settings.reading import ReadSettings, Shared

WHOLE_TYPES = {UNIT, Scale(0, 65535)}


def as_the_model_reads(recipe: Recipe, wanted: ReadSettings) -> ReadSettings:
    """What the user asks for comes first."""
    bands = wanted.bands or recipe.bands or None
    is_color = recipe.space != "bands"
    wants_one_page = is_color or recipe.n_colors == 1
    shared = Shared(is_color, recipe.range, recipe.units, wants_one_page)
    return replace(wanted, bands=bands, shared=shared)


def shared_reading(
    headers: Iterable[Header], space: str | None, wanted: ReadSettings
) -> tuple[str | None, ReadSettings]:
    """The space and the reading that suit all these images, each as it was read alone.

    Those of 8-bit color may be left out, as their scale is never in doubt.
    """
    scales: set[Scale] = set()
    kinds: set[bool] = set()
    units = None
    for header in headers:
        if header.n_channels in (1, 3):
            scales.add(header.scale)
            kinds.add(header.is_color)
        units = units or header.tags.units
    if space is None and len(kinds) > 1:
        space = "bands"
    is_color = space != "bands" if space else kinds == {True}
    if not is_color or (len(scales) > 1 and scales <= WHOLE_TYPES):
        scales.clear()  # bands need none, and those that each fill their type are comparable
    if len(scales) < 2 and units is None:
        return space, wanted
    common = reduce(Scale.joined, scales) if scales else None
    own_range = (common.black, common.white) if common else None
    return space, replace(wanted, shared=Shared(is_color, own_range, units))
