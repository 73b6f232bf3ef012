"""Cutting a picture down to a palette."""

from dataclasses import replace

import numpy as np

from segmix.compression.dither import dither
from segmix.compression.layers import Layers
from segmix.compression.palette import Matcher, assign_all_entries, fit_palette
from segmix.compression.palette_space import PALETTE_SPACES
from segmix.errors import InputError
from segmix.mixture.rows import Rows
from segmix.pictures.channels import as_rgba
from segmix.pictures.color import lab
from segmix.pictures.drawings import Indexed
from segmix.pictures.table import distinct_colors
from segmix.settings.compress import MAX_PALETTE, QuantizeSettings

HIDDEN = np.zeros((1, 4), np.uint8)
NO_COLORS = np.zeros((0, 4), np.uint8)
BUSY_VARIANCE, BUSY_POWER, BUSY_WINDOW = (
    30,
    0.4,
    (7, 7),
)  # texture hides error, so smooth areas weigh more


def quantize_layers(
    layers: Layers, settings: QuantizeSettings, keep: np.ndarray = NO_COLORS
) -> Indexed:
    """Fit a palette that holds the RGBA colors `keep`. It runs from dark to light, after any transparent entries."""
    colors, places = _colors_of(layers, needs_alpha=bool((keep[:, 3] < 255).any()))
    pinned, space = _with_hidden(keep, colors), PALETTE_SPACES[settings.space]
    needs_visible_entry = not pinned[:, 3:].any() and colors[:, 3:].any() and len(pinned) > 0
    if len(pinned) + needs_visible_entry > settings.k:
        raise InputError(
            f"-k {settings.k} leaves no room beside the transparent entry and any kept colors; raise -k"
        )
    importance = (
        _importance(layers) if settings.space == "blend" and len(colors) > settings.k else None
    )
    rows = Rows(space.features(colors), np.bincount(places.ravel(), importance).astype(float))
    palette = fit_palette(colors, rows, settings.k, pinned, space, settings.seed)
    indices = assign_all_entries(colors, rows, palette, len(pinned), space)
    matcher = Matcher(palette, space)
    indices = (
        dither(colors, rows.values, places, matcher) if settings.dither else indices.take(places)
    )
    order = np.lexsort([lab(palette[:, :3], 255)[0], *(palette.T[3:] == 255)])
    return Indexed(palette[order], np.argsort(order).astype(np.uint8).take(indices))


def apply_palette(layers: Layers, palette: np.ndarray, settings: QuantizeSettings) -> Indexed:
    """Use an RGBA palette in its own order, with a transparent entry added at its end if the picture needs one."""
    colors, places = _colors_of(layers, needs_alpha=bool((palette[:, 3] < 255).any()))
    palette, space = (
        _with_hidden(palette, colors),
        replace(PALETTE_SPACES[settings.space], opaque_gap=0),
    )
    if len(palette) > MAX_PALETTE:
        raise InputError(
            f"needs a palette of {len(palette)} entries with transparency; give at most {MAX_PALETTE}"
        )
    features, matcher = space.features(colors).astype(float), Matcher(palette, space)
    if settings.dither:
        return Indexed(palette, dither(colors, features, places, matcher))
    return Indexed(palette, matcher.nearest(colors, features).take(places))


def _colors_of(layers: Layers, needs_alpha: bool) -> tuple[np.ndarray, np.ndarray]:
    """The distinct colors, and which of them each pixel has."""
    pixels = layers.as_rgb()
    colors, places = distinct_colors(pixels.reshape(-1, pixels.shape[2]))
    if needs_alpha and layers.alpha is None:
        colors = as_rgba(colors)
    return colors, places.reshape(layers.shape)


def _with_hidden(entries: np.ndarray, colors: np.ndarray) -> np.ndarray:
    """RGBA entries with the channels of `colors`, and with a transparent one if any of those is hidden."""
    if colors.shape[1] == 4 and not colors[:, 3].all() and entries[:, 3].all():
        return np.vstack([entries, HIDDEN])
    return entries[:, : colors.shape[1]]


def _importance(layers: Layers) -> np.ndarray:
    import cv2

    green = layers.color[..., layers.color.shape[2] // 2].astype(np.float32)
    variance = cv2.blur(green * green, BUSY_WINDOW) - cv2.blur(green, BUSY_WINDOW) ** 2
    return np.exp(-BUSY_POWER * np.log(1 + variance.clip(0) / BUSY_VARIANCE)).ravel()
