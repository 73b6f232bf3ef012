"""Options for real sizes and for objects, and those of `check`."""

import math
import re
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from segmix.errors import UsageError
from segmix.settings.checks import Options, Whole, check_fields, flag, pick
from segmix.settings.common import SEED
from segmix.settings.conflicts import NoEffect, absent, refuse_conflicts

METERS = {
    "km": 1e3,
    "m": 1.0,
    "in": 0.0254,
    "cm": 1e-2,
    "mm": 1e-3,
    "um": 1e-6,
    "nm": 1e-9,
    "pm": 1e-12,
}
UNIT_NAMES = {
    "micron": "um",
    "microns": "um",
    "micrometer": "um",
    "µm": "um",
    "μm": "um",
    "\\u00b5m": "um",
    "nanometer": "nm",
    "millimeter": "mm",
    "meter": "m",
    "inch": "in",
}
NUMBER = r"(\d*\.?\d+(?:e[-+]?\d+)?)"
SIZE = re.compile(rf"{NUMBER}(?:[x×]{NUMBER})?(\D+)")
MOST_POINTS = 5000
FORMS = ("truth", "points", "answers")  # of `check`


class Size(NamedTuple):
    """Of a pixel."""

    width: float
    height: float
    unit: str


@dataclass(frozen=True)
class MeasureSettings:
    pixel_size: Size | None = None
    split: bool = False

    def __post_init__(self) -> None:
        check_fields(self, pixel_size=_size)

    @classmethod
    def from_options(cls, options: Options) -> Self:
        lacks_objects = "objects" not in options.get("save", ())
        refuse_conflicts(
            options, [NoEffect(["split"], lambda _: lacks_objects, "without --save objects")]
        )
        return cls(**pick(options, cls))

    def as_json(self) -> dict[str, Any]:
        """Only those that were given."""
        given: dict[str, Any] = {"split": True} if self.split else {}
        if self.pixel_size:
            given["pixel_size"] = list(self.pixel_size)
        return given


@dataclass(frozen=True)
class DrawSettings:
    points: int = 300
    seed: int = 0
    overwrite: bool = False

    def __post_init__(self) -> None:
        check_fields(self, points=Whole(1, MOST_POINTS), seed=SEED)


def form_of_check(options: Options) -> str:
    forms = [form for form in FORMS if form in options]
    if len(forms) != 1:
        raise UsageError(f"check does one thing; give one of {', '.join(map(flag, FORMS))}")
    refuse_conflicts(
        options, [NoEffect(["seed", "overwrite"], absent("points"), "without --points")]
    )
    return forms[0]


def unit_of(name: str) -> str:
    return UNIT_NAMES.get(name.lower(), name.lower())


def _size(name: str, value: Any) -> Size:
    """From text like 0.25um, 0.5x2mm or 600dpi."""
    if isinstance(value, Size):
        return value
    if match := SIZE.fullmatch("".join(str(value).lower().split())):
        width = float(match[1])
        height = float(match[2] or match[1])
        unit = unit_of(match[3])
        if unit == "dpi" and 0 < width * height < math.inf:
            millimeters = METERS["in"] / METERS["mm"]
            return Size(millimeters / width, millimeters / height, "mm")
        if unit in METERS and 1e-30 < width * height < 1e30:
            return Size(width, height, unit)
    raise UsageError(
        "--pixel-size must be the side of a pixel with its unit, like 0.25um, 30m or 0.5x2mm, "
        f"or a scanner's 600dpi; not {value!r}"
    )
