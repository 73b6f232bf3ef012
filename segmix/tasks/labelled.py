"""The files of a labelled image."""

from collections.abc import Collection, Iterator
from dataclasses import asdict
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from segmix.files.json_text import RESULT_FORMAT, RESULT_VERSION
from segmix.files.outputs import Outputs
from segmix.files.pictures import TIFF_SUFFIXES, encode_pictures, lost_in
from segmix.files.report.previews import encode_preview, preview_layers
from segmix.pictures.channels import cutout, with_alpha
from segmix.pictures.display import as_display
from segmix.pictures.drawings import Drawing, cropped, heat_drawing, label_drawing, painted
from segmix.pictures.exclusion import ALL_BACKDROP, NOTHING_LEFT
from segmix.pictures.picture import Header, Picture
from segmix.segmentation.labelling import Labelling
from segmix.segmentation.labels import ClassRow, draw_borders
from segmix.tasks.base import Table

Named = tuple[str, Drawing]  # with the kind that goes in its file's name

MAIN_SUFFIXES = (".png", *TIFF_SUFFIXES)
PICTURES_AT_ONCE = 4
TABLE = Table(
    ("label", "name", "color", "pixels", "percent", "uncertainty"),
    key="classes",
    optional=("real_area", "area_unit", "objects"),
)


def drawings(result: Labelling, save: Collection[str]) -> dict[str, Drawing]:
    """By the kind that goes in each file's name."""
    included = result.picture.included
    drawn = {
        "segments": painted(result.labels, result.colors, included),
        "labels": label_drawing(result.labels, included),
        "uncertainty": heat_drawing(result.uncertainty, included),
    }
    if "overlay" in save and "objects" not in save:  # or else it outlines the objects
        drawn["overlay"] = overlay(result, result.labels)
    return drawn


def overlay(result: Labelling, outlined: np.ndarray) -> np.ndarray:
    """The photo, with a line wherever `outlined` (height, width) changes."""
    alpha = result.picture.alpha
    drawn = draw_borders(as_display(result.picture), outlined)
    return with_alpha(drawn, None if alpha is None else alpha > 0)


def by_label(result: Labelling, save: Collection[str], photo: Picture) -> Iterator[Named]:
    """Made one at a time, as there may be hundreds. `photo` is the picture before flattening."""
    labels = range(len(result.names))
    if "masks" in save:
        for label in labels:
            yield f"masks.{label}", (result.labels == label) * np.uint8(255)
    if "cutouts" in save:
        rgb = as_display(photo)
        for label in labels:
            yield f"cutouts.{label}", cutout(rgb, result.labels == label)


def encode_each(drawn: Iterator[Named], result: Labelling, outputs: Outputs) -> dict[Path, bytes]:
    header = result.picture.header
    files: dict[Path, bytes] = {}
    while some := list(islice(drawn, PICTURES_AT_ONCE)):
        pictures = {
            picture_path(kind, suffix_for(header), outputs): drawing for kind, drawing in some
        }
        files |= encode_pictures(pictures, header)
    return files


def preview(result: Labelling, drawn: dict[str, Drawing], rows: slice = slice(None)) -> np.ndarray:
    layers = [as_display(result.picture), drawn["segments"], drawn["uncertainty"]]
    return preview_layers([cropped(layer, rows) for layer in layers], result.picture.header)


def encode(
    result: Labelling,
    drawn: dict[str, Drawing],
    save: Collection[str],
    report: bool,
    outputs: Outputs,
) -> dict[Path, bytes]:
    """The pictures of an image in memory, with its outlines and its preview if asked for."""
    header = result.picture.header
    suffix = suffix_for(header)
    pictures = {picture_path(kind, suffix, outputs): drawing for kind, drawing in drawn.items()}
    files = encode_pictures(pictures, header)
    if "svg" in save:
        from segmix.files.svg import encode_svg

        files[outputs.path("svg")] = encode_svg(result.labels, result.names, result.colors)
    if report:
        files[outputs.preview_path] = encode_preview(preview(result, drawn))
    return files


def picture_path(kind: str, suffix: str, outputs: Outputs) -> Path:
    ending = f"{kind}.{suffix}"
    return outputs.main_path(ending) if kind == "segments" else outputs.path(ending)


def record(
    result: Labelling,
    settings: dict[str, Any],
    rows: list[ClassRow],
    facts: dict[str, Any],
    outputs: Outputs,
) -> dict[str, Any]:
    header = result.picture.header
    is_streamed = result.picture.shape[0] < header.height
    suffix = "tif" if is_streamed else suffix_for(header)
    paths = [picture_path(kind, suffix, outputs) for kind in ("segments", "labels")]
    lost = dict.fromkeys(note for it in paths for note in lost_in(it, header, has_values=False))
    is_empty = not any(row.pixels for row in rows) and ALL_BACKDROP not in header.notes
    return {
        "format": RESULT_FORMAT,
        "version": RESULT_VERSION,
        "settings": settings,
        "width": header.width,
        "height": header.height,
        "excluded_pixels": header.width * header.height - sum(row.pixels for row in rows),
        "classes": [asdict(row) for row in rows],
        **facts,
        "notes": [*result.notes, *([NOTHING_LEFT] if is_empty else []), *lost],
    }


def suffix_for(header: Header) -> str:
    return "tif" if header.tags.geo else "png"
