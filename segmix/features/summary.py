"""A few thousand weighted pixels that stand for an image, or for many, and that keep its rare colors."""

from dataclasses import dataclass, replace

import numpy as np

from segmix.errors import InputError
from segmix.features.recipe import choose_space, frame_positions
from segmix.pictures.channels import color_channels
from segmix.pictures.exclusion import NOTHING_LEFT
from segmix.pictures.picture import Picture, Raster
from segmix.pictures.strips import strips
from segmix.pictures.table import histogram

SURVEY_PIXELS = 1 << 18  # looked at before thinning; a patch of 0.01% shows in about 26 of them
FEW_COLORS = 1024  # a strip that seems to have no more is counted exactly
CELL_BITS = 12  # color space is cut into 2¹² cells, to tell rare colors from common ones


@dataclass(frozen=True)
class Summary:
    space: str
    values: np.ndarray  # (n, n_channels): 0 to 1 for a color space, as stored for bands
    positions: np.ndarray  # (n, 2)
    weights: np.ndarray  # (n,): how many pixels each row stands for
    white: float | None  # of `values`, if they can be shown as color

    def __len__(self) -> int:
        return len(self.weights)

    def __add__(self, other: "Summary") -> "Summary":
        ours, theirs = self.values, other.values
        if self.space != other.space or (
            self.space == "bands" and ours.shape[1] != theirs.shape[1]
        ):
            raise InputError(
                "its bands differ from those of the images before it; fit one model to each kind"
            )
        if ours.shape[1] != theirs.shape[1]:
            ours, theirs = color_channels(ours), color_channels(theirs)
        positions, weights = (
            np.vstack([self.positions, other.positions]),
            np.hstack([self.weights, other.weights]),
        )
        return replace(self, values=np.vstack([ours, theirs]), positions=positions, weights=weights)

    def thinned(self, size: int, rng: np.random.Generator) -> "Summary":
        kept, weights = thin(self.values, self.weights, size, rng)
        return replace(
            self, values=self.values[kept], positions=self.positions[kept], weights=weights
        )


def summarize(
    raster: Raster, space: str | None, size: int, with_position: bool, rng: np.random.Generator
) -> Summary:
    header, space = raster.header, choose_space(space, raster.header)
    density = max(SURVEY_PIXELS, 4 * size) / (header.height * header.width)
    surveys = [_survey(raster.strip(rows), density, with_position, rng) for rows in strips(header)]
    pixels, places, weights = (np.concatenate(part) for part in zip(*surveys))
    if not len(pixels):
        raise InputError(NOTHING_LEFT)
    kept, weights = thin(pixels, weights, size, rng)
    scale = 1.0 if space == "bands" else header.white
    positions = frame_positions(header, *np.divmod(places[kept], header.width))
    white = header.white / scale if header.is_color or space != "bands" else None
    return Summary(space, pixels[kept].astype(float) / scale, positions, weights, white)


def thin(
    values: np.ndarray, weights: np.ndarray, size: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Choose about `size` rows, favoring rare colors, and reweight them so that every sum stays unbiased.

    Half of the draws go by a cell's weight and half by its square root. They fall at even steps through
    the rows sorted by cell, so a cell that is owed a draw gets it.
    """
    if len(values) <= size:
        return np.arange(len(values)), weights
    cells = _cells(values)
    totals = np.bincount(cells, weights)
    shares = (totals / totals.sum() + np.sqrt(totals) / np.sqrt(totals).sum()) / 2
    order = np.argsort(cells, kind="stable")
    chances = np.minimum(weights * (size * shares / np.maximum(totals, 1e-300)).take(cells), 1)[
        order
    ]
    drawn = np.diff(np.floor(np.cumsum(chances) + rng.random()), prepend=0) > 0
    kept = order[drawn]
    estimates = weights[kept] / chances[drawn]
    return kept, estimates * (weights.sum() / estimates.sum())


def _survey(
    strip: Picture, density: float, with_position: bool, rng: np.random.Generator
) -> tuple[np.ndarray, ...]:
    """Evenly spread included pixels of a strip, their places in the whole image, and their weights."""
    pixels = strip.rows
    candidates = None if strip.included is None else np.flatnonzero(strip.included)
    n_included = len(pixels) if candidates is None else len(candidates)
    n_drawn = min(n_included, int(np.ceil(density * len(pixels))))
    places = np.arange(n_drawn)
    if (
        n_drawn < n_included
    ):  # one from each of n_drawn equal runs, so that no pattern can hide between them
        places = (
            ((places + rng.random(n_drawn)) * (n_included / n_drawn))
            .astype(np.intp)
            .clip(max=n_included - 1)
        )
    places = places if candidates is None else candidates[places]
    drawn = pixels.take(places, axis=0)
    if n_drawn and not with_position and _has_few_colors(drawn):
        colors, counts = histogram(
            pixels if candidates is None else pixels.take(candidates, axis=0)
        )
        if len(colors) <= n_drawn:
            return colors, np.zeros(len(colors), np.intp), counts
    return (
        drawn,
        places + strip.top * strip.header.width,
        np.full(n_drawn, n_included / max(n_drawn, 1)),
    )


def _has_few_colors(pixels: np.ndarray) -> bool:
    return len(histogram(pixels[:: max(len(pixels) // (4 * FEW_COLORS), 1)])[0]) <= FEW_COLORS


def _cells(values: np.ndarray) -> np.ndarray:
    """A cell of a grid over the range of the values, for each row. Of many bands, four are enough."""
    channels = values.T[:: -(-values.shape[1] // 4)]
    n_levels = 1 << CELL_BITS // len(channels)
    cells = np.zeros(len(values), np.uint16)
    for channel in channels:
        channel = channel.astype(float)
        low, extent = channel.min(), np.ptp(channel) or 1.0
        cells = cells * np.uint16(n_levels) + (
            (channel - low) * ((n_levels - 0.01) / extent)
        ).astype(np.uint16)
    return cells
