"""A whole picture in tiles, as sections of a container."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from segmix.compression.container import Container, damaged
from segmix.compression.mixture_codec.deblock import deblocked
from segmix.compression.mixture_codec.entropy import code_symbols
from segmix.compression.mixture_codec.transform import STEP_BITS, Symbols, reconstruct
from segmix.compression.range_coder import Decoder, Encoder
from segmix.patches.codebook import SIDE, Codebook, load_codebook
from segmix.threads import spans, thread_map

PARAMETERS = struct.Struct("<8sHB")  # the codebook's name, the step, the filter's strength
MAX_TILE_BLOCKS = 128
MIN_STEP, MAX_STEP = 128, 65_535
FULL_STRENGTH = 128


def tiles_of(height: int, width: int) -> list[tuple[slice, slice]]:
    """Independent of each other, and as near to equal as whole blocks allow."""

    def cuts(length: int) -> list[slice]:
        n_blocks = -(-length // SIDE)
        return spans(length, SIDE * -(-n_blocks // -(-n_blocks // MAX_TILE_BLOCKS)))

    return [(rows, columns) for rows in cuts(height) for columns in cuts(width)]


@dataclass(frozen=True)
class Stream:
    codebook: Codebook
    step: int  # in 256ths
    strength: int
    symbols: Sequence[Symbols]
    tile_pixels: Sequence[np.ndarray]
    shape: tuple[int, int, int]

    @cached_property
    def pixels(self) -> np.ndarray:
        whole = np.empty(self.shape, np.uint8)
        for tile, rgb in zip(tiles_of(*self.shape[:2]), self.tile_pixels):
            rgb = rgb[: whole[tile].shape[0], : whole[tile].shape[1]]
            whole[tile] = (
                rgb
                if self.shape[2] == 3
                else (np.einsum("yxc->yx", rgb, dtype=np.uint16)[..., None] + 1) // 3
            )
        return deblocked(whole, self.step / 2**STEP_BITS, self.strength / FULL_STRENGTH)

    @cached_property
    def sections(self) -> dict[bytes, bytes]:
        def encode(symbols: Symbols) -> bytes:
            code_symbols(
                encoder := Encoder(), symbols.shape, self.step, self.codebook.tables, symbols
            )
            return encoder.finish()

        parts = list(thread_map(encode, self.symbols))
        lengths = np.array([len(part) for part in parts], "<u4").tobytes()
        return {
            b"PARM": PARAMETERS.pack(self.codebook.name, self.step, self.strength),
            b"TILE": lengths + b"".join(parts),
        }

    @classmethod
    def read(cls, container: Container) -> "Stream":
        name, step, strength = parameters_of(container)
        codebook, tiles = load_codebook(name), tiles_of(container.height, container.width)
        data = container.section(b"TILE", 4 * len(tiles))
        ends = np.cumsum(
            [4 * len(tiles), *np.frombuffer(data, "<u4", len(tiles)).tolist()]
        ).tolist()
        if ends[-1] != len(data):
            raise damaged("its tiles do not add up to their section")

        def decode(number: int) -> tuple[Symbols, np.ndarray]:
            down, across = (-(-(span.stop - span.start) // SIDE) for span in tiles[number])
            symbols = code_symbols(
                Decoder(data[ends[number] : ends[number + 1]]),
                (down, across),
                step,
                codebook.tables,
                None,
            )
            return symbols, reconstruct(symbols, step, codebook.mixture)

        symbols, pixels = zip(*thread_map(decode, range(len(tiles))))
        return cls(
            codebook,
            step,
            strength,
            symbols,
            pixels,
            (container.height, container.width, 1 if container.channels < 3 else 3),
        )


def parameters_of(container: Container) -> tuple[bytes, int, int]:
    name, step, strength = PARAMETERS.unpack_from(container.section(b"PARM", PARAMETERS.size))
    if step < MIN_STEP:
        raise damaged(f"its step {step} is under {MIN_STEP}")
    return name, step, strength
