"""Options of `denoise`."""

from dataclasses import dataclass

from segmix.settings.checks import Number, check_fields


@dataclass(frozen=True)
class DenoiseSettings:
    sigma: float | None = None  # on a scale of 0 to 255 at any bit depth; None to estimate it

    def __post_init__(self) -> None:
        check_fields(self, sigma=Number(0, 255))
