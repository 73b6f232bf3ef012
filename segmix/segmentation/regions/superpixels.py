"""Superpixels: the basins of a map of edge strength."""

import cv2
import numpy as np
from skimage.segmentation import watershed

from segmix.segmentation.regions.cues import blur

SEED_WINDOW = np.ones((5, 5), np.uint8)  # a basin grows from each point that is lowest within this
DIMPLE_SPACING = 10
DIMPLE_SLOPE = 1e-3  # for each pixel; too slight to move a real edge
WALL = np.float32(1e9)  # the relief of what is left out


def superpixels(relief: np.ndarray, included: np.ndarray) -> np.ndarray:
    """Each pixel's superpixel, (height, width): from 0, or −1 where it is not included."""
    relief = relief + _dimples(*relief.shape)
    smooth = np.where(included, blur(relief, sigma=1), WALL)
    is_lowest = smooth == cv2.erode(smooth, SEED_WINDOW)
    seeds = _numbered(is_lowest & included)
    basins = watershed(relief, seeds, mask=included)
    unreached = _numbered(included & (basins == 0))  # islands of the mask that got no seed
    return np.where(unreached > 0, unreached + basins.max(), basins) - 1


def _dimples(height: int, width: int) -> np.ndarray:
    """A grid of shallow pits, (height, width), which gives flat areas seeds too."""
    y = np.abs(np.arange(height) % DIMPLE_SPACING - DIMPLE_SPACING // 2)
    x = np.abs(np.arange(width) % DIMPLE_SPACING - DIMPLE_SPACING // 2)
    return (DIMPLE_SLOPE * (y[:, None] + x)).astype(np.float32)


def _numbered(mask: np.ndarray) -> np.ndarray:
    """The connected parts of a mask, from 1, with 0 outside it."""
    _, parts = cv2.connectedComponents(mask.astype(np.uint8), connectivity=4)
    return parts
