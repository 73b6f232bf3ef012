"""The stored mixture. Everything that a decoder uses is an integer, and a file names its codebook by a hash.

A component is a Gaussian over an 8×8 RGB patch, given the pixels just above and to the left of it. Its covariance is
scaled by one of several gains, so that one shape serves faint and strong patches alike.
"""

import hashlib
import io
from dataclasses import dataclass, fields
from functools import cache, cached_property
from importlib.resources import files
from typing import Any

import numpy as np

from segmix.errors import InputError

SIDE, MARGIN = 8, 2
SIZE = SIDE * SIDE * 3
HEAD = 32  # the leading directions, which span flat color and are the only ones predicted
CONTEXT = np.array(
    [(y, x) for y in range(-MARGIN, SIDE) for x in range(-MARGIN, SIDE) if y < 0 or x < 0]
)
GAINS = 4.0 ** np.arange(-3, 3)
BASIS_BITS, PREDICTOR_BITS = 11, 10  # the fixed points of the stored integers
NAME_BYTES = 8
NEWEST = "bb4f629f1097aca4"  # a released codebook never changes; a better one is added beside it


@dataclass(frozen=True)
class PatchMixture:
    bases: np.ndarray  # (K, SIZE, SIZE), integers; each row is a direction, the widest first
    predictors: (
        np.ndarray
    )  # (K, HEAD, context values), integers: from the context to the head's mean
    variances: np.ndarray  # (K, SIZE), along each direction, given the context
    predicted: np.ndarray  # (K, HEAD, HEAD): the covariance of the predictions
    weights: np.ndarray  # (K, n_gains)

    def __len__(self) -> int:
        return len(self.weights)

    @cached_property
    def directions(self) -> np.ndarray:
        return self.bases * np.float32(2**-BASIS_BITS)

    def covariances(self) -> np.ndarray:
        """(K, SIZE, SIZE), of a patch whose context is not known."""
        inner = self.variances[:, :, None] * np.eye(SIZE, dtype=np.float32)
        inner[:, :HEAD, :HEAD] += self.predicted
        return self.directions.mT @ inner @ self.directions


@dataclass(frozen=True)
class Codebook:
    name: bytes
    mixture: PatchMixture
    tables: dict[str, np.ndarray]  # of the entropy coder


def encode_codebook(mixture: PatchMixture, tables: dict[str, np.ndarray]) -> bytes:
    arrays: dict[str, Any] = {
        field.name: getattr(mixture, field.name) for field in fields(mixture)
    } | tables
    bases = arrays.pop("bases")
    arrays |= {
        "bases_high": (bases >> 4).astype(np.int8),
        "bases_low": (bases & 15).astype(np.uint8),
    }  # deflates better
    np.savez_compressed(buffer := io.BytesIO(), **arrays)
    return buffer.getvalue()


def name_of(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()[:NAME_BYTES]


@cache
def load_codebook(name: bytes = bytes.fromhex(NEWEST)) -> Codebook:
    file = files(__package__) / f"{name.hex()}.npz"
    if not file.is_file():
        raise InputError(
            f"it needs the codebook {name.hex()}, which this version lacks; upgrade segmix to read it"
        )
    if name_of(data := file.read_bytes()) != name:
        raise InputError(f"the built-in codebook {name.hex()} is damaged; install segmix again")
    with np.load(io.BytesIO(data)) as stored:
        arrays = dict(stored)
    arrays["bases"] = arrays.pop("bases_high").astype(np.int16) * 16 + arrays.pop("bases_low")
    return Codebook(
        name, PatchMixture(*(arrays.pop(field.name) for field in fields(PatchMixture))), arrays
    )
