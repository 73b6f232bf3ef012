"""The features of some pixels from all over an image, at a cost that its size hardly changes."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from segmix.features.lens import Lens
from segmix.pictures.exclusion import NothingLeftError
from segmix.pictures.grid import SPREAD_ACROSS, SPREAD_DOWN
from segmix.pictures.picture import Picture, Raster
from segmix.threads import spans, thread_map

WINDOW_SIDE = 256  # in working pixels
MOST_WINDOWS = 24
SURVEY_PIXELS = 6000
TRIMMED = 0.25  # of the values at each end


@dataclass(frozen=True)
class Survey:
    features: np.ndarray  # (n, n_features)
    pixels: np.ndarray  # (n, n_channels), as stored

    @cached_property
    def typical(self) -> np.ndarray:
        """(n_features,): the mean of each feature, which a few wild pixels cannot move."""
        low, high = np.quantile(self.features, [TRIMMED, 1 - TRIMMED], axis=0)
        return self.features.clip(low, high).mean(axis=0).astype(np.float32)


def survey(raster: Raster, lens: Lens) -> Survey:
    """The same for a picture in memory as for a stream of it."""
    if isinstance(raster, Picture):
        return raster.cached((lens, "survey"), partial(_survey, raster, lens))
    return _survey(raster, lens)


def _survey(raster: Raster, lens: Lens) -> Survey:
    windows = _windows(raster, WINDOW_SIDE * lens.step)
    if not windows:
        raise NothingLeftError.of(raster.header)
    density = SURVEY_PIXELS / sum(_n_included(window) for window in windows)

    def look(window: Picture) -> Survey:
        height, width = window.shape
        y, x = _some_places(window, density)
        view = lens.view(window, (slice(0, height), slice(0, width)))
        return Survey(view.at(y, x), window.pixels[y, x])

    parts = list(thread_map(look, windows))
    features = np.vstack([part.features for part in parts])
    return Survey(features, np.vstack([part.pixels for part in parts]))


def _windows(raster: Raster, side: int) -> list[Picture]:
    """Evenly spread squares that hold included pixels, each as a picture of its own."""
    header = raster.header
    ranked: list[tuple[float, Picture]] = []
    for down, rows in enumerate(spans(header.height, side)):
        strip = raster.strip(rows)
        for across, columns in enumerate(spans(header.width, side)):
            rank = (down * SPREAD_DOWN + across * SPREAD_ACROSS) % 1
            if len(ranked) == MOST_WINDOWS and rank > ranked[-1][0]:
                continue
            window = strip.window(columns)
            if not window.is_empty:
                ranked = sorted([*ranked, (rank, window)], key=lambda pair: pair[0])[:MOST_WINDOWS]
    return [window for _, window in ranked]


def _n_included(window: Picture) -> int:
    return len(window.rows) if window.included is None else int(window.included.sum())


def _some_places(window: Picture, density: float) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns of that share of the included pixels: one from each of equal runs."""
    n_included = _n_included(window)
    count = min(int(np.ceil(density * n_included)), n_included)
    runs = np.arange(count)
    places = ((runs + runs * SPREAD_DOWN % 1) * (n_included / count)).astype(np.intp)
    if window.included is not None:
        places = np.flatnonzero(window.included)[places]
    return np.divmod(places, window.shape[1])
