"""Options of `fit` and `segment`."""

from dataclasses import asdict, dataclass
from typing import Any, Self

from segmix.errors import UsageError
from segmix.settings.checks import Number, OneOf, Options, Whole, check_fields, field_names, pick
from segmix.settings.common import SEED
from segmix.settings.conflicts import (
    Clash,
    Conflict,
    NoEffect,
    absent,
    all_of,
    given,
    refuse_conflicts,
    set_to,
)

METHODS = ("gmm", "kmeans", "kmedoids", "variational", "taught")
LINKAGES = ("single", "complete", "average", "centroid")
COVARIANCES = ("auto", "full", "diag", "tied", "spherical")
SPACES = ("lab", "oklab", "rgb", "ab", "gray", "bands")
UNCERTAINTIES = ("max", "margin", "entropy")
SEGMENT_EXTRAS = (
    "overlay",
    "masks",
    "svg",
    "cutouts",
    "objects",
    "probabilities",
    "outliers",
    "soft",
    "model",
    "palette",
)
MAX_CLASSES = 1024
MOST_AUTO_CLASSES = 12  # that `-k auto` tries
MERGED_COMPONENTS = 4  # for each class, with --merge-to and no -k

# With --scribbles, any of these selects a mixture of colors in place of the taught method.
MIXTURE_OPTIONS = (
    "k",
    "covariance",
    "position",
    "sample",
    "restarts",
    "max_iter",
    "tol",
    "anneal",
    "flatten",
    "merge_to",
    "linkage",
)
SCRIBBLES_NEED = (
    "--scribbles needs --method taught or gmm, and no word for -k or --sample; leave those out"
)
TAUGHT = set_to("method", "taught")
NOT_GMM = set_to("method", "kmeans", "kmedoids", "variational")
FIT_CONFLICTS: list[Conflict] = [
    Clash(
        all_of(TAUGHT, absent("scribbles")), "--method taught learns from strokes; give --scribbles"
    ),
    NoEffect(MIXTURE_OPTIONS, TAUGHT, "with --method taught"),
    NoEffect(["covariance"], NOT_GMM, "with --method {method}"),
    NoEffect(["anneal"], set_to("method", "kmedoids", "variational"), "with --method {method}"),
    NoEffect(["linkage"], absent("merge_to"), "without --merge-to"),
    Clash(
        all_of(set_to("k", "auto"), set_to("method", "variational")),
        "--method variational chooses the number itself; give -k as the most that it may use",
    ),
    NoEffect(["anneal", "merge_to"], given("scribbles"), "with --scribbles, which set the classes"),
    Clash(
        all_of(given("scribbles"), set_to("covariance", "auto")),
        "--covariance auto is for classes that have no strokes; leave it out, or name a form",
    ),
    Clash(all_of(given("scribbles"), NOT_GMM), SCRIBBLES_NEED),
    Clash(all_of(given("scribbles"), set_to("k", "auto")), SCRIBBLES_NEED),
    Clash(all_of(given("scribbles"), set_to("sample", "all")), SCRIBBLES_NEED),
]


@dataclass(frozen=True)
class FitSettings:
    k: int | str = 5
    method: str = "gmm"
    covariance: str = "auto"  # for gmm without strokes, and otherwise full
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
            raise UsageError(
                f"--sample {self.sample} is too few pixels for {self.k} classes; "
                "raise it or lower -k"
            )
        if isinstance(self.k, int) and self.merge_to and self.merge_to > self.k:
            raise UsageError(
                f"--merge-to {self.merge_to} is more than -k {self.k}; raise -k, or leave it out"
            )

    @classmethod
    def from_options(cls, options: Options) -> Self:
        chosen = pick(options, cls)
        if isinstance(chosen.get("merge_to"), int):
            n_components = MERGED_COMPONENTS * max(chosen["merge_to"], 1)
            chosen.setdefault("k", min(n_components, MAX_CLASSES))
        if "scribbles" in options and not any(name in options for name in MIXTURE_OPTIONS):
            chosen.setdefault("method", "taught")
        if "scribbles" in options or chosen.get("method", cls.method) != "gmm":
            chosen.setdefault("covariance", "full")
        settings = cls(**chosen)
        refuse_conflicts(options, FIT_CONFLICTS)
        return settings

    @property
    def most_classes(self) -> int:
        return self.k if isinstance(self.k, int) else MOST_AUTO_CLASSES

    @property
    def lighting_classes(self) -> int:
        """How many classes help to fit the light; 0 if it is left as it is."""
        if not self.flatten:
            return 0
        return self.k if isinstance(self.k, int) else int(FitSettings.k)


FIT_NAMES = [*field_names(FitSettings), "scribbles"]
SEGMENT_CONFLICTS = [NoEffect(FIT_NAMES, given("model"), "with --model, which is already fitted")]


@dataclass(frozen=True)
class SegmentSettings:
    fit: FitSettings | None = None  # None when a model is given
    smooth: float = 0.0
    min_area: int = 0
    uncertainty: str = "max"

    def __post_init__(self) -> None:
        check_fields(
            self, smooth=Number(0, 100), min_area=Whole(0, 10**9), uncertainty=OneOf(UNCERTAINTIES)
        )

    @classmethod
    def from_options(cls, options: Options) -> Self:
        refuse_conflicts(options, SEGMENT_CONFLICTS)
        fit = None if "model" in options else FitSettings.from_options(options)
        return cls(fit, **pick(options, cls))

    def as_json(self) -> dict[str, Any]:
        settings = asdict(self)
        fit = settings.pop("fit") or {}
        return fit | settings
