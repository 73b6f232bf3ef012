"""Options of `fit` and `segment`."""

from dataclasses import asdict, dataclass
from typing import Any, Self

from segmix.errors import UsageError
from segmix.settings.checks import Number, OneOf, Options, Whole, check_fields, field_names, pick, refuse
from segmix.settings.common import SEED

METHODS = ("gmm", "kmeans", "kmedoids", "variational")
LINKAGES = ("single", "complete", "average", "centroid")
COVARIANCES = ("full", "diag", "tied", "spherical")
SPACES = ("lab", "oklab", "rgb", "ab", "gray", "bands")
UNCERTAINTIES = ("max", "margin", "entropy")
SEGMENT_EXTRAS = ("overlay", "masks", "svg", "probabilities", "outliers", "soft", "model", "palette")
MAX_CLASSES = 1024
MERGED_COMPONENTS = 4  # for each class, with --merge-to and no -k


@dataclass(frozen=True)
class FitSettings:
    k: int | str = 5
    method: str = "gmm"
    covariance: str = "full"
    space: str | None = None  # lab for color, bands for anything else
    position: float = 0.0
    sample: int | str = 8192
    restarts: int = 1
    max_iter: int = 200
    tol: float = 1e-4
    anneal: bool = False
    flatten: bool = False
    merge_to: int | None = None
    linkage: str = "average"
    seed: int = 0

    def __post_init__(self) -> None:
        check_fields(
            self,
            k=Whole(1, MAX_CLASSES, words=("auto",)),
            merge_to=Whole(1, MAX_CLASSES),
            linkage=OneOf(LINKAGES),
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
        if isinstance(self.k, int) and isinstance(self.sample, int) and self.sample < self.k:
            raise UsageError(f"--sample {self.sample} is too few pixels for {self.k} classes; raise it or lower -k")
        if isinstance(self.k, int) and self.merge_to and self.merge_to > self.k:
            raise UsageError(f"--merge-to {self.merge_to} is more than -k {self.k}; raise -k, or leave it out")

    @classmethod
    def from_options(cls, options: Options) -> Self:
        given = pick(options, cls)
        if isinstance(given.get("merge_to"), int):
            given.setdefault("k", min(MERGED_COMPONENTS * max(given["merge_to"], 1), MAX_CLASSES))
        settings = cls(**given)
        refuse(options, ["covariance"] if settings.method != "gmm" else [], f"with --method {settings.method}")
        refuse(
            options,
            ["anneal"] if settings.method in ("kmedoids", "variational") else [],
            f"with --method {settings.method}",
        )
        refuse(options, [] if settings.merge_to else ["linkage"], "without --merge-to")
        if settings.k == "auto" and settings.method == "variational":
            raise UsageError("--method variational chooses the number itself; give -k as the most that it may use")
        if "scribbles" in options:
            refuse(options, ["anneal", "merge_to"], "with --scribbles, which set the classes")
            if settings.method != "gmm" or settings.k == "auto" or settings.sample == "all":
                raise UsageError("--scribbles needs --method gmm, and numbers for -k and --sample; leave those out")
        return settings

    @property
    def lighting_classes(self) -> int:
        """How many classes help to fit the light; 0 if it is left as it is."""
        return (self.k if isinstance(self.k, int) else int(FitSettings.k)) if self.flatten else 0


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
            refuse(options, [*field_names(FitSettings), "scribbles"], "with --model, which is already fitted")
        return cls(None if "model" in options else FitSettings.from_options(options), **pick(options, cls))

    def as_json(self) -> dict[str, Any]:
        settings = asdict(self)
        return (settings.pop("fit") or {}) | settings
