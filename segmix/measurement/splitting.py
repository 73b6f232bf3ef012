"""Parting round objects that touch, by a watershed of the distance from their outlines."""

import cv2
import numpy as np
from scipy.ndimage import find_objects
from skimage.measure import label as connected
from skimage.morphology import local_maxima, reconstruction
from skimage.segmentation import watershed

from segmix.measurement.outlines import is_outermost
from segmix.segmentation.runs import Runs

# A bulge must be this much thicker than the neck that joins it, in pixels of radius. At 0.5
# the steps of a slanted edge part one ellipse in twenty; with more, small discs stay joined.
LEAST_BULGE = 0.8
GROUND_SIDES = 3  # what touches this many sides of the frame is the ground, and no clump


def split_objects(numbers: np.ndarray) -> np.ndarray:
    """The objects after those with a waist are parted there. No pixel is lost to a line."""
    is_inner = ~is_outermost(numbers, is_frame_outside=False) & (numbers > 0)
    if is_inner.all() or not is_inner.any():
        return numbers
    depths = cv2.distanceTransform(is_inner.view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_PRECISE)
    depths[np.isin(numbers, _grounds(numbers))] = 0
    flattened = reconstruction(depths - LEAST_BULGE, depths)
    cores = connected(local_maxima(flattened) & (flattened > 0))

    owners = np.zeros(cores.max() + 1, numbers.dtype)
    owners[cores] = numbers
    boxes = find_objects(numbers)
    parts = numbers.copy()
    for number in np.flatnonzero(np.bincount(owners[1:]) > 1):
        box = boxes[number - 1]
        is_own = numbers[box] == number
        basins = watershed(-depths[box], cores[box] * is_own, connectivity=2, mask=is_own)
        parts[box][is_own] = len(boxes) + basins[is_own]
    return connected(parts, connectivity=2).astype(np.int32, copy=False)


def _grounds(numbers: np.ndarray) -> np.ndarray:
    """The frame is the box around all that is included."""
    bounds = Runs.of(numbers).bounds(numbers.max() + 1)[1:]
    frame = np.concatenate([bounds[:, :2].min(axis=0), bounds[:, 2:].max(axis=0)])
    is_ground = (bounds == frame).sum(axis=1) >= GROUND_SIDES
    if not numbers.all():  # then a lone clump may have been cut out, and is its own frame
        is_ground &= len(bounds) > 1
    return 1 + np.flatnonzero(is_ground)
