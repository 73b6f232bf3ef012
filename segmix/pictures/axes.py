"""What the pages of a stack are: slices, times, both, or just images."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class PageAxes:
    names: str = ""  # a letter for each axis, the slowest first: Z for depth and T for time
    shape: tuple[int, ...] = ()
    interval: float | None = None  # from one time to the next
    time_unit: str = "sec"

    @property
    def n_pages(self) -> int:
        return math.prod(self.shape)
