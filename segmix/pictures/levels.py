"""Whether the lower values of a mask are labels, or only a soft edge or ringing."""

from collections import Counter, defaultdict

import numpy as np

FEW_LEVELS = 64  # whole numbers that all stay under this are labels, whatever their shape
FEW_TONES = 16  # so few values in between are no ramp
RINGING = 0.03  # of the brightest: lossy formats leave flat patches of such values on black
COMPACT = 100  # the most outline squared, per pixel, of one object; a ring has far more
THICK = 3  # pixels for each one of outline
ALONE = 0.8  # of its outline lies against 0, if a value is an object by itself
MANY = 0.25  # of the pixels that are marked


class Levels:
    """Adds up, strip by strip, the shape of each value above 0 and up to half of the brightest."""

    def __init__(self, brightest: float) -> None:
        self._brightest = brightest
        self._totals: Counter[str] = Counter()
        self._shapes: dict[float, np.ndarray] = defaultdict(lambda: np.zeros(4))

    def add(self, values: np.ndarray) -> None:
        """The next rows (height, width)."""
        is_between = (values > 0) & (values <= self._brightest / 2)
        between = values[is_between]
        self._totals["ground"] += int(np.count_nonzero(values <= 0))
        self._totals["bright"] += int(np.count_nonzero(values > self._brightest / 2))
        self._totals["between"] += len(between)
        self._totals["faint"] += int(np.count_nonzero(between <= RINGING * self._brightest))
        self._totals["fractional"] += int(np.count_nonzero(between % 1))
        if not len(between) or self._totals["fractional"]:
            return
        padded = np.pad(values, 1, mode="edge")
        sides = padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]
        neighbors = np.stack([side[is_between] for side in sides])
        counts = [
            np.ones(len(between)),
            _is_in_flat_square(values)[is_between],
            (neighbors != between).sum(axis=0),
            (neighbors <= 0).sum(axis=0),
        ]
        levels, which = np.unique(between, return_inverse=True)
        shapes = np.column_stack([np.bincount(which, count) for count in counts])
        for level, shape in zip(levels.tolist(), shapes):
            self._shapes[level] += shape

    @property
    def are_labels(self) -> bool:
        totals = self._totals
        if not totals["between"] or totals["fractional"] or totals["ground"] <= totals["faint"]:
            return False
        if self._brightest < FEW_LEVELS:
            return True
        area, flat, outline, on_ground = np.array(list(self._shapes.values())).T
        is_solid = (outline**2 <= COMPACT * area) | (area >= THICK * outline)
        is_patch = (2 * flat > area) & (is_solid | (len(area) <= FEW_TONES))
        is_clear = np.array(list(self._shapes)) > RINGING * self._brightest
        is_object = is_clear & (on_ground >= ALONE * outline)
        return bool((is_patch | is_object).mean() > 0.5)

    @property
    def are_many(self) -> bool:
        """Whether a cut at half leaves out much that is not black."""
        totals = self._totals
        return totals["between"] - totals["faint"] > MANY * totals["bright"]


def _is_in_flat_square(values: np.ndarray) -> np.ndarray:
    """Whether each pixel lies in some 2 × 2 pixels that are all the same."""
    corner = values[:-1, :-1]
    is_flat = (corner == values[1:, :-1]) & (corner == values[:-1, 1:]) & (corner == values[1:, 1:])
    padded = np.pad(is_flat, 1)
    return padded[:-1, :-1] | padded[1:, :-1] | padded[:-1, 1:] | padded[1:, 1:]
