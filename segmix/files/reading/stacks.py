"""A TIFF that stays open while its pages are read, and what it says of the axes that they fill."""

import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from segmix.files.reading.decoded import damage_as_error
from segmix.files.reading.sources import Source
from segmix.pictures.axes import PageAxes
from segmix.pictures.picture import Raster
from segmix.settings.reading import ReadSettings

if TYPE_CHECKING:  # slow to import
    from tifffile import TiffFile


@dataclass(frozen=True)
class OpenTiff:
    """Opening it anew for each page would read the directories of all the others each time."""

    source: Source
    file: "TiffFile"
    axes: PageAxes

    def page(self, max_pixels: int, wanted: ReadSettings) -> AbstractContextManager[Raster]:
        from segmix.files.reading.tiff import open_tiff

        return open_tiff(self.source, max_pixels, wanted, self.file)

    def __str__(self) -> str:
        return str(self.source)


@contextmanager
def open_stack(source: Source) -> Iterator[OpenTiff]:
    from segmix.files.reading.tiff_files import open_file
    from segmix.files.reading.tiff_layout import page_axes

    with ExitStack() as stack:
        with damage_as_error():
            file = stack.enter_context(open_file(source))
            found = page_axes(file)
            names = "".join(name for name, _ in found)
            shape = tuple(length for _, length in found)
            axes = PageAxes(names, shape, *_interval(file))
        yield OpenTiff(source, file, axes)


def _interval(file: "TiffFile") -> tuple[float | None, str]:
    """The time from one frame to the next, and its unit."""
    imagej = file.imagej_metadata or {}
    if isinstance(interval := imagej.get("finterval"), int | float):
        return interval, str(imagej.get("tunit", "sec"))
    ome = file.ome_metadata or ""
    increment = re.search(r'TimeIncrement="(\d+(\.\d*)?([eE][-+]?\d+)?)"', ome)
    unit = re.search(r'TimeIncrementUnit="(\w+)"', ome)
    if increment:
        return float(increment[1]), unit[1] if unit else "sec"
    return (file.lsm_metadata or {}).get("TimeIntervall") or None, "sec"
