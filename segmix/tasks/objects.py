"""`--save objects`."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Self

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


@dataclass(frozen=True)
class Objects:
    table: dict[str, np.ndarray]
    drawings: dict[str, np.ndarray]  # their numbers, and any overlay
    notes: list[str]

    @classmethod
    def of(cls, result: Labelling, split: bool, save: Collection[str]) -> Self:
        numbers, notes = find_objects(result, split)
        is_deep = numbers.max() > np.iinfo(np.uint16).max
        drawings = {"objects": numbers.astype(np.uint32 if is_deep else np.uint16)}
        if "overlay" in save:
            drawings["overlay"] = labelled.overlay(
                result, _without_specks(numbers, result.included)
            )
        return cls(table_of_objects(result, numbers), drawings, notes + _dpi_notes(result))


def save_objects(
    result: Labelling, split: bool, save: Collection[str], record: Record, outputs: Outputs
) -> dict[Path, bytes]:
    """The table, its picture and any overlay. Each class in the `record` gains its count."""
    found = Objects.of(result, split, save)
    for row, count in zip(record["classes"], counts_of(found.table, result)):
        row["objects"] = count
    record["notes"] += found.notes
    header = result.picture.header
    pictures = {}
    for kind, drawing in found.drawings.items():
        suffix = "tif" if drawing.dtype == np.uint32 else labelled.suffix_for(header)
        pictures[outputs.path(f"{kind}.{suffix}")] = drawing
    table = {outputs.path("objects.csv"): encode_objects(found.table)}
    return table | encode_pictures(pictures, header)


def counts_of(table: dict[str, np.ndarray], result: Labelling) -> list[int]:
    return list(np.bincount(table["label"], minlength=len(result.names)).tolist())


def encode_objects(table: dict[str, np.ndarray]) -> bytes:
    return encode_csv(list(table), zip(*(_cells(name, column) for name, column in table.items())))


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
