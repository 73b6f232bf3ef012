"""Options of `fit` and `segment`."""

from dataclasses import asdict, dataclass
from typing import Any, Self

from segmix.errors import UsageError
from segmix.settings.checks import Number, OneOf, Options, Whole, check_fields, field_names, pick, refuse
from segmix.settings.common import SEED

METHODS = ("gmm", "kmeans")
COVARIANCES = ("full", "diag", "tied", "spherical")
SPACES = ("lab", "oklab", "rgb", "ab", "gray", "bands")
UNCERTAINTIES = ("max", "margin", "entropy")
SEGMENT_EXTRAS = ("overlay", "masks", "svg", "probabilities", "outliers", "soft", "model", "palette")
MAX_CLASSES = 1024


@dataclass(frozen=True)
class FitSettings:
    k: int = 5
    method: str = "gmm"
    covariance: str = "full"
    space: str | None = None  # lab for color, bands for anything else
    position: float = 0.0
    sample: int | str = 8192
    restarts: int = 1
    max_iter: int = 200
    tol: float = 1e-4
    seed: int = 0

    def __post_init__(self) -> None:
        check_fields(
            self,
            k=Whole(1, MAX_CLASSES),
            method=OneOf(METHODS),
            covariance=OneOf(COVARIANCES),
            space=OneOf(SPACES),
            position=Number(0, 100),
            sample=Whole(1, 10**8, words=("all",)),
            restarts=Whole(1, 1000),
            max_iter=Whole(1, 100_000),
            tol=Number(0, 1e6),
            seed=SEED,
        )
        if isinstance(self.sample, int) and self.sample < self.k:
            raise UsageError(f"--sample {self.sample} is too few pixels for {self.k} classes; raise it or lower -k")

    @classmethod
    def from_options(cls, options: Options) -> Self:
        settings = cls(**pick(options, cls))
        if settings.method == "kmeans":
            refuse(options, ["covariance"], f"with --method {settings.method}")
        return settings


@dataclass(frozen=True)
class SegmentSettings:
    fit: FitSettings | None = None  # None when a model is given
    smooth: float = 0.0
    min_area: int = 0
    uncertainty: str = "max"

    def __post_init__(self) -> None:
        check_fields(self, smooth=Number(0, 100), min_area=Whole(0, 10**9), uncertainty=OneOf(UNCERTAINTIES))

    @classmethod
    def from_options(cls, options: Options) -> Self:
        if "model" in options:
            refuse(options, field_names(FitSettings), "with --model, which is already fitted")
        return cls(None if "model" in options else FitSettings.from_options(options), **pick(options, cls))

    def as_json(self) -> dict[str, Any]:
        settings = asdict(self)
        return (settings.pop("fit") or {}) | settings
