"""Label images: their type, what each label covers, and how they are drawn."""

from dataclasses import dataclass, make_dataclass
from functools import cache
from typing import Any

import numpy as np

from segmix.pictures.color import hex_code
from segmix.threads import spans, thread_map

TALLY_PIXELS = 1 << 17
BORDER_COLOR = (255, 235, 0)
BORDER_SPACING = 1200  # a border grows one pixel thicker for each this many pixels of picture
THICKEST_BORDER = 5


@dataclass(frozen=True)
class ClassRow:
    """One line of the table of classes."""

    label: int
    name: str
    color: str  # #rrggbb
    pixels: int
    percent: float | None  # of the pixels included, if there are any
    uncertainty: float  # mean over its pixels


def extended(row: ClassRow, **more: Any) -> ClassRow:
    """The row with further fields. A row has only those that apply to it, as its JSON does."""
    return _row_of(getattr(row, "base", type(row)), vars(row) | more)


def with_keys(rows: list[ClassRow], keys: tuple[str, ...]) -> list[ClassRow]:
    """A key is the color or number of a class's strokes. Classes may have none."""
    return [extended(row, key=key) for row, key in zip(rows, keys)] or rows


def with_areas(rows: list[ClassRow], areas: np.ndarray, unit: str) -> list[ClassRow]:
    return [
        extended(row, real_area=significant(it), area_unit=unit) for row, it in zip(rows, areas)
    ]


def significant(value: float) -> float:
    """Without the last digits, which are only those of rounding in sums."""
    return float(f"{value:.10g}")


def _row_of(base: type, values: dict[str, Any]) -> ClassRow:
    return _row_type(base, tuple(values))(**values)


@cache
def _row_type(base: type, names: tuple[str, ...]) -> type:
    members = {"base": base, "__reduce__": lambda row: (_row_of, (base, vars(row)))}
    return make_dataclass(base.__name__, names, bases=(base,), namespace=members, frozen=True)


def label_type(n_labels: int) -> type[np.unsignedinteger]:
    """The largest value of the type is kept for excluded pixels."""
    return np.uint8 if n_labels <= 255 else np.uint16


def mark_excluded(labels: np.ndarray, included: np.ndarray | None) -> np.ndarray:
    if included is not None:
        labels[~included] = np.iinfo(labels.dtype).max
    return labels


def tally(labels: np.ndarray, uncertainty: np.ndarray, n_labels: int) -> np.ndarray:
    """(2, n_labels): each label's pixels, and their summed uncertainty."""

    def count(span: slice) -> np.ndarray:
        part = labels.ravel()[span].astype(np.intp)
        pixels = np.bincount(part, minlength=n_labels)
        doubt = np.bincount(part, uncertainty.ravel()[span], minlength=n_labels)
        return np.array([pixels[:n_labels], doubt[:n_labels]])  # without the excluded label

    counts = thread_map(count, spans(labels.size, TALLY_PIXELS))
    return np.sum(list(counts), axis=0)


def class_rows(totals: np.ndarray, names: tuple[str, ...], colors: np.ndarray) -> list[ClassRow]:
    """The table of classes, from the `totals` that `tally` gives."""
    pixels, doubt = totals
    percents = 100 * pixels / max(pixels.sum(), 1)
    mean_doubts = doubt / np.maximum(pixels, 1)
    return [
        ClassRow(
            label=label,
            name=name,
            color=hex_code(colors[label, :3]),
            pixels=int(pixels[label]),
            percent=round(percents.item(label), 6) if pixels.any() else None,
            uncertainty=round(mean_doubts.item(label), 6),
        )
        for label, name in enumerate(names)
    ]


def draw_borders(photo: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """A copy of an RGB photo with a line wherever the label changes."""
    import cv2

    borders = np.zeros(labels.shape, np.uint8)
    borders[:, 1:] |= labels[:, 1:] != labels[:, :-1]
    borders[1:] |= labels[1:] != labels[:-1]
    thickness = min(1 + labels.shape[1] // BORDER_SPACING, THICKEST_BORDER)
    pen = np.ones((thickness, thickness), np.uint8)
    overlay = photo.copy()
    overlay[cv2.dilate(borders, pen) > 0] = BORDER_COLOR
    return overlay
