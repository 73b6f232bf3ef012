"""`--save objects`."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
from skimage.segmentation import expand_labels

from segmix.api.measure import find_objects, table_of_objects
from segmix.files.outputs import Outputs
from segmix.files.pictures import encode_pictures
from segmix.files.tables import encode_csv
from segmix.segmentation.labelling import Labelling
from segmix.segmentation.labels import significant
from segmix.settings.measuring import METERS
from segmix.tasks import labelled
from segmix.tasks.base import Record

DECIMALS = 4  # of measures in pixels
IN_PIXELS = ("centroid_x", "centroid_y", "perimeter", "major_axis", "minor_axis")
SCREEN_DPI = 100  # a file with no more says only what its writer's default was
DPI_UNUSED = (
    "it states {0:g} dpi, which need not be the specimen's scale, so sizes are in pixels; "
    "if it was scanned so, add --pixel-size {0:g}dpi"
)


def save_objects(
    result: Labelling, split: bool, save: Collection[str], record: Record, outputs: Outputs
) -> dict[Path, bytes]:
    """The table, its picture and any overlay. Each class in the `record` gains its count."""
    numbers, notes = find_objects(result, split)
    table = table_of_objects(result, numbers)
    counts = np.bincount(table["label"], minlength=len(result.names))
    for row, count in zip(record["classes"], counts.tolist()):
        row["objects"] = count
    record["notes"] += notes + _dpi_notes(result)
    cells = [_cells(name, column) for name, column in table.items()]
    files = {outputs.path("objects.csv"): encode_csv(list(table), zip(*cells))}

    header = result.picture.header
    suffix = labelled.suffix_for(header)
    pictures = {outputs.path(f"objects.{suffix}"): numbers.astype(np.uint16)}
    if numbers.max() > np.iinfo(np.uint16).max:
        pictures = {outputs.path("objects.tif"): numbers.astype(np.uint32)}
    if "overlay" in save:
        outlined = _without_specks(numbers, result.included)
        pictures[outputs.path(f"overlay.{suffix}")] = labelled.overlay(result, outlined)
    return files | encode_pictures(pictures, header)


def _without_specks(numbers: np.ndarray, included: np.ndarray) -> np.ndarray:
    """Each speck takes the number of the nearest object, so that it gets no outline."""
    if numbers[included].all():
        return numbers
    return expand_labels(numbers, distance=sum(numbers.shape)) * included


def _cells(name: str, column: np.ndarray) -> list[object]:
    if column.dtype == bool:
        return np.where(column, "true", "false").tolist()
    if name in IN_PIXELS:
        return column.round(DECIMALS).tolist()
    if name == "uncertainty":
        return column.round(6).tolist()
    return list(map(significant, column.tolist())) if column.dtype == float else column.tolist()


def _dpi_notes(result: Labelling) -> list[str]:
    size = result.picture.header.tags.pixel_size
    if result.footprint or not size:
        return []
    dpi = round(METERS["in"] / (size.width * METERS[size.unit]), 2)
    return [DPI_UNUSED.format(dpi)] if dpi > SCREEN_DPI else []
