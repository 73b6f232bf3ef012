"""A picture at the one working size at which regions are found, so that they are the same at any resolution."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np
from scipy.ndimage import distance_transform_edt

from segmix.pictures.gaps import fill_gaps
from segmix.segmentation.regions.cues import Cues
from segmix.segmentation.regions.graph import Graph, superpixels

WORKING_PIXELS = 481 * 321  # of the photos on which the constants were fitted
SIDES = (16, 4096)
FRAME = 2  # scanners and crops leave lines along the frame that are no part of the scene


@dataclass(frozen=True)
class Scene:
    labels: np.ndarray  # superpixels, from 0; −1 where nothing is included
    graph: Graph

    @cached_property
    def filled(self) -> np.ndarray:
        """`labels` with the nearest superpixel in place of −1."""
        if self.labels.min() >= 0:
            return self.labels
        return self.labels[
            tuple(
                distance_transform_edt(self.labels < 0, return_distances=False, return_indices=True)
            )
        ]

    @classmethod
    def of(cls, rgb: np.ndarray, included: np.ndarray | None, seed: int) -> "Scene":
        zoom = np.sqrt(WORKING_PIXELS / (rgb.shape[0] * rgb.shape[1]))
        height, width = np.rint(zoom * np.array(rgb.shape[:2])).clip(*SIDES).astype(int).tolist()
        small = resized(rgb, (height, width))
        cover = (
            np.ones((height, width), np.float32)
            if included is None
            else resized(included.astype(np.float32), (height, width))
        )
        small = fill_gaps(small, cover > 0.99)
        small = np.pad(
            small[FRAME:-FRAME, FRAME:-FRAME], ((FRAME, FRAME), (FRAME, FRAME), (0, 0)), mode="edge"
        )
        cues = Cues.of(small, seed)
        labels = superpixels(cues.relief, cover > 0)
        return cls(labels, Graph.of(cues, labels))


def resized(image: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    shrinks = shape[0] < image.shape[0] or shape[1] < image.shape[1]
    return cv2.resize(
        image, (shape[1], shape[0]), interpolation=cv2.INTER_AREA if shrinks else cv2.INTER_LINEAR
    )
