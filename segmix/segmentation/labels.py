"""Label images: their type, what each label covers, and how they are drawn."""

from dataclasses import dataclass

import numpy as np

from segmix.pictures.color import hex_code
from segmix.threads import spans, thread_map

TALLY_PIXELS = 1 << 17
BORDER_COLOR = (255, 235, 0)
BORDER_SPACING = 1200  # a border grows one pixel thicker for each this many pixels of picture


@dataclass(frozen=True)
class ClassRow:
    """One line of the table of classes."""

    label: int
    name: str
    color: str  # #rrggbb
    pixels: int
    percent: float  # of the pixels included
    uncertainty: float  # mean over its pixels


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
        return np.array(
            [np.bincount(part, by, n_labels)[:n_labels] for by in (None, uncertainty.ravel()[span])]
        )

    return np.sum(list(thread_map(count, spans(labels.size, TALLY_PIXELS))), axis=0)


def class_rows(totals: np.ndarray, names: tuple[str, ...], colors: np.ndarray) -> list[ClassRow]:
    pixels, doubt = totals
    percents, means = 100 * pixels / pixels.sum(), doubt / np.maximum(pixels, 1)
    return [
        ClassRow(
            k,
            name,
            hex_code(colors[k, :3]),
            int(pixels[k]),
            round(percents.item(k), 6),
            round(means.item(k), 6),
        )
        for k, name in enumerate(names)
    ]


def draw_borders(photo: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """A copy of an RGB photo with a line wherever the label changes."""
    import cv2

    borders = np.zeros(labels.shape, np.uint8)
    borders[:, 1:] |= labels[:, 1:] != labels[:, :-1]
    borders[1:] |= labels[1:] != labels[:-1]
    thickness = min(1 + labels.shape[1] // BORDER_SPACING, 5)
    overlay = photo.copy()
    overlay[cv2.dilate(borders, np.ones((thickness, thickness), np.uint8)) > 0] = BORDER_COLOR
    return overlay
