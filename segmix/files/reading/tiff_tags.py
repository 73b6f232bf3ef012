"""What the tags of a TIFF say of its size, its depth, its palette and its place."""

import math
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from tifffile import COMPRESSION, RESUNIT, TiffFile, TiffPage

from segmix.files.reading.resolution import MOST_DPI
from segmix.files.reading.sources import (
    Source,
)
from segmix.pictures.tags import PixelSize
from segmix.settings.measuring import METERS, unit_of

# The grid, the projection and any sensor model.
GEO_TAGS = (33550, 33922, 34264, 34735, 34736, 34737, 50844)
GDAL_TAGS = (42112, 42113)  # its metadata and its nodata
SIDE_ENDINGS = (".aux.xml", ".msk")  # after the whole name
WORLD_SUFFIXES = (".tfw", ".tifw", ".tiffw", ".wld", ".tab")  # in place of its suffix
MAX_SAMPLE_TAG = 281
OTHER_UNITS = {  # each as so many of one that results may have
    **dict.fromkeys(["å", "\\u00c5", "\\u212b", "angstrom"], (0.1, "nm")),
    **dict.fromkeys(["ft", "foot", "feet"], (0.3048, "m")),
}
RESOLUTION_UNITS: dict[int, str] = {
    RESUNIT.INCH: "in",
    RESUNIT.CENTIMETER: "cm",
    RESUNIT.MILLIMETER: "mm",
    RESUNIT.MICROMETER: "um",
}


def side_files(source: Source) -> list[Path]:
    """Those that GDAL reads beside a TIFF."""
    if not isinstance(source, Path):
        return []
    path = source
    names = [path.name + ending for ending in SIDE_ENDINGS]
    names += [path.name + ending.upper() for ending in SIDE_ENDINGS]
    names += [path.stem + case for it in WORLD_SUFFIXES for case in (it, it.upper())]
    return [path.with_name(name) for name in names if os.path.isfile(path.with_name(name))]  # noqa: PTH113 (any length)


def is_map(source: Source, page: TiffPage) -> bool:
    """Whether it has anything that GDAL is the authority on."""
    is_gdals = page.compression == COMPRESSION.LERC or not all(page.databytecounts)
    has_tags = any(code in page.tags for code in GEO_TAGS + GDAL_TAGS)
    return is_gdals or has_tags or bool(side_files(source))


def geo_tags(page: TiffPage) -> tuple[Any, ...]:
    """To be copied as they are, in the form that tifffile takes as `extratags`."""
    tags = []
    for code in GEO_TAGS:
        if code in page.tags:
            tag = page.tags[code]
            value = tag.value.encode() if isinstance(tag.value, str) else tag.value
            tags.append((tag.code, int(tag.dtype), tag.count, value, True))
    return tuple(tags)


def palette(page: TiffPage) -> np.ndarray:
    """Its color table, as (n, 3) uint8."""
    colors = np.asarray(page.colormap).T
    if colors.max() > 255:  # some writers store 8-bit entries
        colors = colors >> 8
    return colors.astype(np.uint8)


def stated_white(file: TiffFile, page: TiffPage) -> float | None:
    """Of the camera's bit depth, if that is less than the samples'. A display range is none."""
    bits = _ome_pixels(file, page).get("SignificantBits", "")
    most = 2 ** int(bits) - 1 if bits.isdecimal() and int(bits) < 64 else None
    if most is None and isinstance(tagged := page.tags.valueof(MAX_SAMPLE_TAG), int | tuple):
        most = tagged if isinstance(tagged, int) else max(tagged)
    is_depth = most is not None and most >= 255 and not most & (most + 1)
    return float(most) if most and is_depth and most < 2**page.bitspersample - 1 else None


def pixel_size(file: TiffFile, page: TiffPage) -> PixelSize | None:
    """From OME, a slide scanner's description, ImageJ or the resolution, whichever is first."""
    try:
        size = _ome_size(file, page) or _slide_size(file) or _resolution_size(file, page)
    except (ValueError, TypeError, ZeroDivisionError):
        return None
    if size and size.unit in METERS and 0 < size.width * size.height < math.inf:
        return size
    return None


def _ome_pixels(file: TiffFile, page: TiffPage) -> dict[str, str]:
    """Of the page's own image, or else of the first that has its size."""
    try:
        root = ElementTree.fromstring(file.ome_metadata or "<none/>")
    except ElementTree.ParseError:
        return {}
    size = f"[@SizeX='{page.imagewidth}'][@SizeY='{page.imagelength}']"
    alike = root.findall(".//{*}Pixels" + size)
    if len(alike) > 1:
        for series, pixels in zip(file.series, root.findall(".//{*}Pixels")):
            if pixels in alike and any(it and it.offset == page.offset for it in series.pages):
                return pixels.attrib
    return alike[0].attrib if alike else {}


def _ome_size(file: TiffFile, page: TiffPage) -> PixelSize | None:
    pixels = _ome_pixels(file, page)
    if "PhysicalSizeX" not in pixels:
        return None
    unit = pixels.get("PhysicalSizeXUnit", "um")
    width = float(pixels["PhysicalSizeX"])
    height = float(pixels.get("PhysicalSizeY", width))
    return _in_one_unit(width, unit, height, pixels.get("PhysicalSizeYUnit", unit))


def _in_one_unit(width: float, x_name: str, height: float, y_name: str) -> PixelSize:
    x_factor, x_unit = OTHER_UNITS.get(x_name.lower(), (1, unit_of(x_name)))
    y_factor, y_unit = OTHER_UNITS.get(y_name.lower(), (1, unit_of(y_name)))
    to_x_unit = METERS.get(y_unit, 0) / METERS.get(x_unit, 1)
    return PixelSize(width * x_factor, height * y_factor * to_x_unit, x_unit)


def _slide_size(file: TiffFile) -> PixelSize | None:
    match = re.search(r"\|\s*MPP\s*=\s*([\d.]+)", file.pages.first.description)
    return PixelSize(float(match[1]), float(match[1]), "um") if match else None


def _resolution_size(file: TiffFile, page: TiffPage) -> PixelSize | None:
    if "XResolution" not in page.tags or "YResolution" not in page.tags:
        return None
    across, down = page.resolution
    imagej = file.imagej_metadata or {}
    if unit := imagej.get("unit"):
        size = _in_one_unit(1 / across, str(unit), 1 / down, str(imagej.get("yunit", unit)))
        return replace(size, is_dpi=size.unit == "in")
    unit = RESOLUTION_UNITS.get(page.resolutionunit)
    if unit is None or across <= 1:
        return None
    if across * METERS["in"] / METERS[unit] <= MOST_DPI:
        return PixelSize(1 / across, 1 / down, unit, is_dpi=True)
    microns = METERS[unit] / METERS["um"]
    return PixelSize(microns / across, microns / down, "um")
