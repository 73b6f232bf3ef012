"""Options that all jobs share."""

from dataclasses import dataclass

from segmix.settings.checks import Whole, check_fields

DEFAULT_OUTPUT = "segmix-out"
SET_ASIDE = "segmix-replaced"  # in the output folder, for what would otherwise be lost
MASK_OPTIONS = ("mask", "missing")
FILE_OPTIONS = ("model", "palette", "scribbles", *MASK_OPTIONS)  # those that name a file to read
# A TIFF with more pixels or more bytes than these is read piece by piece.
STREAM_PIXELS = 50_000_000
STREAM_BYTES = 200_000_000
MAX_STREAMED_PIXELS = 8_000_000_000
IGNORE_TOLERANCE = 12.0  # in CIELAB: wider than the noise of a JPEG, and narrower than a pale color
SEED = Whole(0, 2**63 - 1)


@dataclass(frozen=True)
class Limits:
    """What a job may use. These never change a result."""

    jobs: int | None = None  # all cores
    max_pixels: int = 200_000_000

    def __post_init__(self) -> None:
        check_fields(self, jobs=Whole(1, 1024), max_pixels=Whole(1, 10**12))
