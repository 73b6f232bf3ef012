"""The one interface through which a model gives class probabilities for a strip."""

from typing import Protocol

import numpy as np

from segmix.pictures.picture import Picture
from segmix.pictures.planes import Reading


class Evidence(Protocol):
    """What a model makes of one strip, as log-probabilities (n_classes, n) of its pixels.

    Each pixel's are known only up to a constant, and may be overwritten by whoever gets them.
    """

    def read(self, reading: Reading) -> list[np.ndarray]:
        """A plane (height, width, ...) for each array that `reading` makes of them."""

    def at(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Those of the pixels at `rows` and `columns`, which broadcast together."""


class ClassModel(Protocol):
    """All that labelling, smoothing and streaming ask of a model, once it is set `for_image`."""

    @property
    def class_weights(self) -> np.ndarray:
        """(n_classes,): the share that it expects of each class."""

    @property
    def reach(self) -> int:
        """How many rows away a pixel can be, and still bear on another's class."""

    @property
    def unlike_share(self) -> float:
        """How much of the image is unlike all that it learned from; 0 if it cannot tell."""

    def evidence(self, strip: Picture) -> Evidence: ...
