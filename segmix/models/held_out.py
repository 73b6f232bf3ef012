"""How well a taught model labelled strokes that it had not seen."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

LEAST_CONFUSION = 0.05  # of a class's strokes; another class that takes fewer is not named


@dataclass(frozen=True)
class HeldOut:
    by: str  # "image", or "place" if some class was painted in only one
    confusion: np.ndarray  # (n_classes, n_classes): a row counts one class's strokes, by label

    @property
    def rates(self) -> np.ndarray:
        """The same as shares of each row."""
        return self.confusion / np.maximum(self.confusion.sum(axis=1, keepdims=True), 1)

    def as_json(self, names: Sequence[str]) -> dict[str, Any]:
        classes = []
        for label, rates in enumerate(self.rates.round(4).tolist()):
            worst_first = sorted(range(len(names)), key=rates.__getitem__, reverse=True)
            confusions = [
                {"name": names[other], "share": rates[other]}
                for other in worst_first
                if other != label and rates[other] >= LEAST_CONFUSION
            ]
            row = {"name": names[label], "accuracy": rates[label], "confused_with": confusions}
            classes.append(row)
        return {"by": self.by, "classes": classes}
