"""The real area of each label."""

import numpy as np

from segmix.pictures.footprint import Footprint
from segmix.segmentation.runs import Runs
from segmix.threads import spans, thread_map

BAND_PIXELS = 1 << 18


def real_areas(labels: np.ndarray, n_labels: int, footprint: Footprint, top: int = 0) -> np.ndarray:
    """(n_labels,), for a strip that starts at the image's row `top`."""

    def add_up(rows: slice) -> np.ndarray:
        runs = Runs.of(labels[rows])
        y = top + rows.start + runs.starts // runs.width
        return np.bincount(runs.labels, runs.lengths * footprint.areas_at(y), n_labels)[:n_labels]

    height, width = labels.shape
    return np.sum(list(thread_map(add_up, spans(height, max(BAND_PIXELS // width, 1)))), axis=0)
