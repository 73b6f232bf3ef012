"""What a file says of its pixels besides their values, which outputs carry on."""

from dataclasses import dataclass, replace
from typing import Any

from segmix.settings.reading import Units


@dataclass(frozen=True)
class PixelSize:
    width: float
    height: float
    unit: str  # one of METERS
    is_dpi: bool = False  # the size on a screen or in print, and not that of the specimen
    depth: float | None = None  # from one slice of a z-stack to the next

    def turned(self) -> "PixelSize":
        return replace(self, width=self.height, height=self.width)


@dataclass(frozen=True)
class MapGrid:
    transform: tuple[float, ...]  # two rows of three: from column, row and 1 to the map's x and y
    crs: str  # as WKT; empty if the file names none


@dataclass(frozen=True)
class Tags:
    pixel_size: PixelSize | None = None
    png_chunks: tuple[tuple[bytes, bytes], ...] = ()  # of color that is not applied: kind and data
    geo: tuple[Any, ...] = ()  # the place on a map, as tifffile's `extratags`
    grid: MapGrid | None = None  # the same as GDAL reads it, if it is a regular grid
    nodata: float | None = None
    units: Units | None = None  # if any band has a scale or an offset
    has_channel_pages: bool = False  # as microscopes store their channels
    is_recoded: bool = False  # the pixels are what the stored numbers show, and not those numbers
    orientation: int = 1  # the EXIF orientation that was applied
