"""Options of `quantize`, `compress` and `fit --block`."""

import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Self

from segmix.errors import UsageError
from segmix.settings.checks import Number, OneOf, Options, Whole, check_fields, field_names, pick, refuse
from segmix.settings.common import SEED
from segmix.settings.segment import FitSettings

PALETTE_SPACES = ("blend", "rgb", "lab", "oklab")
CODECS = ("palette", "block", "mixture")
BYTE_UNITS = {None: 1, "k": 10**3, "m": 10**6, "ki": 2**10, "mi": 2**20}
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
        refuse(options, ["mask", "ignore", "scribbles"], "with --block")
        refuse(options, [name for name in field_names(FitSettings) if name not in field_names(cls)], "with --block")
        return cls(**pick(options, cls))


@dataclass(frozen=True)
class MixtureSettings:
    psnr: float | None = None
    size: int | None = None
    may_use_palette: bool = False

    def __post_init__(self) -> None:
        check_fields(self, psnr=Number(10, 60), size=_byte_count)


CompressSettings = QuantizeSettings | BlockSettings | MixtureSettings


def compress_settings(options: Options, model_block: int | None) -> CompressSettings:
    """The settings of the method that the options ask for or imply. A palette model has a block of 0."""
    has_codebook = "k" in options or model_block is not None
    implied = "block" if model_block or "block" in options else "palette" if has_codebook else "mixture"
    method = OneOf(CODECS)("method", options.get("method", implied))
    if method == "mixture":
        refuse(options, ["k", "block", "model", "seed", "save"], "with the mixture method, whose codebook is built in")
        refuse(options, ["size"] if "psnr" in options else [], "with --psnr, which already sets the size")
        return MixtureSettings(options.get("psnr"), options.get("size"), may_use_palette="method" not in options)
    refuse(options, ["psnr", "size"], f"with the {method} method, whose quality -k sets")
    if model_block is not None:
        refuse(options, ["k", "block", "seed"], "with --model, which holds the codebook")
        if method != implied:
            raise UsageError(f"this model is for --method {implied}; leave --method out")
    if method == "block":
        return BlockSettings(**pick(options, BlockSettings))
    refuse(options, ["block"], f"with --method {method}")
    return QuantizeSettings(**pick(options, QuantizeSettings))


def _byte_count(name: str, value: object) -> int:
    """k and M are powers of 1000, so that a file is within the limit by either convention."""
    match = re.fullmatch(r"(\d{1,12}(?:\.\d+)?) ?([km]i?)?b?", str(value).strip().lower())
    count = int(Decimal(match[1]) * BYTE_UNITS[match[2]]) if match else 0
    if count < 1:
        raise UsageError(f"--size must be a number of bytes, like 50000, 200k or 1.5M, not {value!r}")
    return count
