"""Options of `regions`."""

from dataclasses import dataclass
from typing import Self

from segmix.settings.checks import Number, Options, Whole, check_fields, pick
from segmix.settings.common import SEED
from segmix.settings.conflicts import NoEffect, given, refuse_conflicts

REGION_EXTRAS = ("overlay", "masks", "svg", "cutouts", "objects")
CONFLICTS = [
    NoEffect(["n", "detail"], given("scribbles"), "with --scribbles, which set the regions"),
    NoEffect(["detail"], given("n"), "with -n, which fixes the number of regions"),
]


@dataclass(frozen=True)
class RegionSettings:
    n: int | None = None
    detail: float = 1.0
    seed: int = 0

    def __post_init__(self) -> None:
        check_fields(self, n=Whole(1, 1000), detail=Number(0, 100), seed=SEED)

    @classmethod
    def from_options(cls, options: Options) -> Self:
        refuse_conflicts(options, CONFLICTS)
        return cls(**pick(options, cls))
