"""`segmix.measure_objects`, and real areas for the results of `segment` and `find_regions`."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from segmix.errors import UsageError
from segmix.files.footprints import footprint_of
from segmix.measurement.areas import real_areas
from segmix.pictures.picture import Picture
from segmix.segmentation.labelling import Labelling
from segmix.settings.measuring import Size

Result = TypeVar("Result", bound=Labelling)

SPECKS = "specks were not counted as objects"
COLOR_NAMES = {1: ("gray",), 3: ("red", "green", "blue")}


def measure_objects(result: Labelling, *, split: bool = False) -> dict[str, np.ndarray]:
    """The table of `--save objects` for a result of `segment` or `find_regions`, column by column.

    With `split`, round objects that touch are parted, and specks far smaller than the others of
    their class get no row. `pandas.DataFrame` takes it as it is.

    >>> import segmix
    >>> result = segmix.segment([[200, 200, 0, 200]], k=2, pixel_size="0.5mm")
    >>> measure_objects(result)["real_area"]
    array([0.5 , 0.25, 0.25])
    """
    if not isinstance(result, Labelling):
        raise UsageError("measure_objects takes what segment or find_regions returns")
    numbers, _ = find_objects(result, split)
    return table_of_objects(result, numbers)


def find_objects(result: Labelling, split: bool) -> tuple[np.ndarray, list[str]]:
    """Each pixel's object, from 1, or 0 for none; and a note on any specks that are not counted."""
    from segmix.measurement.objects import number_objects

    numbers = number_objects(result.labels, len(result.names))
    if not split:
        return numbers, []
    from segmix.measurement.splitting import split_objects

    numbers, n_specks, least_pixels = split_objects(numbers, result.labels, len(result.names))
    by_class = [
        f"{n_specks[label]} under {least_pixels[label]} pixels in {result.names[label]}"
        for label in np.flatnonzero(n_specks)
    ]
    note = f"{SPECKS}: {', '.join(by_class)}; leave out --split to list every piece"
    return numbers, [note] if by_class else []


def table_of_objects(result: Labelling, numbers: np.ndarray) -> dict[str, np.ndarray]:
    from segmix.measurement.objects import object_table

    bands = _bands(result.picture)
    planes = bands | {"uncertainty": result.uncertainty}
    table = object_table(numbers, result.labels, planes, result.footprint, result.included)
    if units := result.picture.header.tags.units:
        for name, scale, offset in zip(bands, *units):
            table[name] = table[name] * scale + offset
    names = np.array(result.names, object)[table["label"]]
    return {"object": table["object"], "label": table["label"], "name": names} | table


def with_real_areas(result: Result, pixel_size: Size | None) -> Result:
    """Of a whole image. It stays as it is if the size of its pixels is not known."""
    header = result.picture.header
    footprint, notes = footprint_of(header, pixel_size)
    if notes:
        header = replace(header, notes=header.notes + notes)
        result = replace(result, picture=replace(result.picture, header=header))
    if footprint is None:
        return result
    areas = real_areas(result.labels, len(result.names), footprint)
    return replace(result, footprint=footprint, real_areas=areas)


def _bands(picture: Picture) -> dict[str, np.ndarray]:
    """By the column that their means go in."""
    header = picture.header
    names = COLOR_NAMES.get(header.n_channels) if header.is_color and not header.bands else None
    numbers = header.bands or range(1, header.n_channels + 1)
    names = names or tuple(f"band_{number}" for number in numbers)
    return {f"mean_{name}": picture.pixels[..., place] for place, name in enumerate(names)}
