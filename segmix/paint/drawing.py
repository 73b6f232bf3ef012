"""Strokes and overlays as the pictures and figures that the page shows."""

import base64
from typing import Any

import numpy as np

from segmix.files.png import encode_png
from segmix.paint.classes import ClassTable
from segmix.paint.overlays import Overlay
from segmix.paint.photos import MOST_SHOWN
from segmix.pictures.channels import as_rgba
from segmix.pictures.drawings import EXCLUDED, Indexed, heat_drawing, painted
from segmix.pictures.exclusion import NOTHING_LEFT
from segmix.pictures.grid import Grid
from segmix.segmentation.teaching.lesson import UNUSED_ROWS
from segmix.segmentation.teaching.strokes import Layer


def strokes_png(layer: Layer, table: ClassTable) -> bytes:
    colors = np.array([(0, 0, 0), *map(table.color_of, layer.keys)], np.uint8)
    palette = as_rgba(colors, visible=np.arange(len(colors)) > 0)
    return encode_png(Indexed(palette, Grid.within(layer.header, MOST_SHOWN).sample(layer.marks)))


def overlay_json(overlay: Overlay, table: ClassTable, shows_uncertainty: bool) -> dict[str, Any]:
    included = overlay.labels != EXCLUDED
    if shows_uncertainty:
        drawing = heat_drawing(overlay.uncertainty, included)
    else:
        colors = np.array([table.color_of(key) for key in overlay.keys], np.uint8)
        drawing = painted(overlay.labels, colors, included)
    pixels, doubt = overlay.totals
    if not pixels.any():
        return {"hint": NOTHING_LEFT}
    percents = 100 * pixels / pixels.sum()
    return {
        "picture": "data:image/png;base64," + base64.b64encode(encode_png(drawing)).decode(),
        "stride": overlay.stride,
        "draft": overlay.is_draft,
        "shares": dict(zip(map(table.key_for, overlay.keys), percents.tolist())),
        "uncertainty": doubt.sum() / pixels.sum(),
        "changed": overlay.changed,
        # The list of classes shows which have no strokes.
        "notes": [note for note in overlay.notes if not note.startswith(UNUSED_ROWS)],
    }
