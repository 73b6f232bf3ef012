"""Options of `quantize`, `compress` and `fit --block`."""

from dataclasses import dataclass
from typing import Self

from segmix.errors import UsageError
from segmix.settings.checks import OneOf, Options, Whole, check_fields, field_names, pick, refuse
from segmix.settings.common import SEED
from segmix.settings.segment import FitSettings

PALETTE_SPACES = ("blend", "rgb", "lab", "oklab")
CODECS = ("palette", "block")
MAX_PALETTE = 256
MAX_CODEBOOK = 4096
MAX_BLOCK = 16


@dataclass(frozen=True)
class QuantizeSettings:
    k: int = MAX_PALETTE
    space: str = "blend"
    dither: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        check_fields(self, k=Whole(1, MAX_PALETTE), space=OneOf(PALETTE_SPACES), seed=SEED)

    @classmethod
    def from_options(cls, options: Options) -> Self:
        if "model" in options:
            refuse(options, ["k", "keep", "palette", "seed"], "with --model, which holds the palette")
        if "palette" in options:
            refuse(options, ["k", "keep", "seed"], "with --palette, which is used as it is")
        return cls(**pick(options, cls))


@dataclass(frozen=True)
class BlockSettings:
    k: int = 256
    block: int = 4
    seed: int = 0

    def __post_init__(self) -> None:
        check_fields(self, k=Whole(1, MAX_CODEBOOK), block=Whole(1, MAX_BLOCK), seed=SEED)

    @classmethod
    def from_options(cls, options: Options) -> Self:
        refuse(options, ["mask", "ignore"], "with --block")
        refuse(options, [name for name in field_names(FitSettings) if name not in field_names(cls)], "with --block")
        return cls(**pick(options, cls))


CompressSettings = QuantizeSettings | BlockSettings


def compress_settings(options: Options, model_block: int | None) -> CompressSettings:
    """The settings of the method that the options ask for or imply. A palette model has a block of 0."""
    implied = "block" if model_block or "block" in options else "palette"
    method = OneOf(CODECS)("method", options.get("method", implied))
    if model_block is not None:
        refuse(options, ["k", "block", "seed"], "with --model, which holds the codebook")
        if method != implied:
            raise UsageError(f"this model is for --method {implied}; leave --method out")
    if method == "block":
        return BlockSettings(**pick(options, BlockSettings))
    refuse(options, ["block"], f"with --method {method}")
    return QuantizeSettings(**pick(options, QuantizeSettings))
