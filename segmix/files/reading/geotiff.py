"""Maps: TIFF as GDAL reads it, with its nodata, mask, scale and place, side files included."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.enums import MaskFlags
from rasterio.errors import NodataShadowWarning, NotGeoreferencedWarning
from rasterio.windows import Window
from tifffile import TiffFile

from segmix.errors import InputError
from segmix.files.reading import SIGNATURES
from segmix.files.reading.tiff_tags import geo_tags, side_files
from segmix.files.text import read_bytes
from segmix.pictures.tags import MapGrid, Tags

CACHE_BYTES = 128 << 20
UNMASKED = {MaskFlags.all_valid, MaskFlags.alpha}  # alpha is read as a band


class MapRows:
    """Any rows of the file's first image."""

    def __init__(self, dataset: Any) -> None:
        self._dataset = dataset
        flags = [set(own) for own in dataset.mask_flag_enums]
        self._has_mask = any(not own & UNMASKED for own in flags)
        self._has_one_mask = MaskFlags.per_dataset in flags[0]

    def read(self, rows: slice) -> tuple[np.ndarray, np.ndarray | None]:
        """The samples (n_rows, width, n_bands), and where each band has data."""
        dataset = self._dataset
        window = Window(0, rows.start, dataset.width, rows.stop - rows.start)
        samples = np.empty((window.height, window.width, dataset.count), dataset.dtypes[0])
        with _quietly():
            dataset.read(window=window, out=samples.transpose(2, 0, 1))
            if not self._has_mask:
                return samples, None
            masks = dataset.read_masks([1] if self._has_one_mask else None, window=window)
        valid = masks.transpose(1, 2, 0) > 0
        if self._has_one_mask and dataset.nodata is not None:  # GDAL's mask hides its nodata
            valid = valid & (samples != dataset.nodata)
        return samples, valid

    def tags(self, own: Tags, path: Path) -> Tags:
        """`own` has the place that the file itself holds, which a side file may overrule."""
        dataset = self._dataset
        has_units = set(dataset.scales) != {1} or set(dataset.offsets) != {0}
        grid = MapGrid(tuple(dataset.transform)[:6], dataset.crs.to_wkt() if dataset.crs else "")
        return replace(
            own,
            geo=_place_as_tags(dataset) if side_files(path) else own.geo,
            grid=None if dataset.transform.is_identity else grid,
            nodata=dataset.nodata,
            units=(dataset.scales, dataset.offsets) if has_units else None,
        )


@contextmanager
def open_map(path: Path) -> Iterator[MapRows]:
    """Only a local file, and only by the GeoTIFF driver: others can fetch what a file names."""
    for side in side_files(path):
        if side.suffix.lower() == ".msk" and not re.match(SIGNATURES["TIFF"], read_bytes(side, 4)):
            raise InputError(f"its mask {side.name} is not a TIFF; remove that, or make it again")
    with rasterio.Env(GDAL_CACHEMAX=CACHE_BYTES, GDAL_DISABLE_READDIR_ON_OPEN="FALSE"):
        with _quietly():
            dataset = rasterio.open(path.absolute(), driver="GTiff")
        with dataset:
            yield MapRows(dataset)


def _place_as_tags(dataset: Any) -> tuple[Any, ...]:
    """The tags that GDAL writes for this place, from a file of one pixel."""
    points, points_crs = dataset.gcps
    place = {"crs": dataset.crs or points_crs, "rpcs": dataset.rpcs}
    if not dataset.transform.is_identity:
        place["transform"] = dataset.transform
    elif points:
        place["gcps"] = points
    tiff, has_crs = _one_pixel(place)
    if place["crs"] and not has_crs:  # GeoTIFF's own keys cannot name it
        tiff, _ = _one_pixel(place | {"geotiff_keys_flavor": "ESRI_PE"})
    with TiffFile(io.BytesIO(tiff)) as file:
        return geo_tags(file.pages.first)


def _one_pixel(place: dict[str, Any]) -> tuple[bytes, bool]:
    """A GeoTIFF, and whether its projection can be read back with no side file."""
    shape = {"width": 1, "height": 1, "count": 1, "dtype": "uint8"}
    with _quietly(), rasterio.Env(GDAL_PAM_ENABLED="NO"), rasterio.MemoryFile() as memory:
        memory.open(driver="GTiff", **shape, **place).close()
        with memory.open(driver="GTiff") as written:
            return memory.read(), bool(written.crs or written.gcps[1])


@contextmanager
def _quietly() -> Iterator[None]:
    with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
        warnings.simplefilter("ignore", NodataShadowWarning)
        yield
