"""A codebook of blocks with a map of indices into it, as sections of a container. A palette has blocks of one pixel."""

import struct
import zlib
from dataclasses import dataclass

import numpy as np

from segmix.compression.container import Container, damaged
from segmix.compression.index_map import decode_indices, encode_indices, group_size
from segmix.features.blocks import from_blocks
from segmix.pictures.table import distinct_colors
from segmix.settings.compress import MAX_BLOCK, MAX_CODEBOOK

BOOK = struct.Struct("<BH")  # block size, number of entries


@dataclass(frozen=True)
class Coded:
    entries: np.ndarray  # (K, block × block × channels), uint8
    indices: np.ndarray  # (down, across)
    block: int

    def pixels(self, height: int, width: int) -> np.ndarray:
        return from_blocks(self.entries.take(self.indices, axis=0), self.block, height, width)

    def sections(self) -> dict[bytes, bytes]:
        """Only the entries in use are stored, with like ones together, which the index coder's groups rely on."""
        used = np.flatnonzero(np.bincount(self.indices.ravel()))
        order = _grouped(self.entries.astype(float), used, group_size(len(used)))
        renumbered = np.zeros(len(self.entries), np.uint16)
        renumbered[order] = np.arange(len(order))
        book = BOOK.pack(self.block, len(order)) + zlib.compress(
            _differences(self.entries[order], self.block), 9
        )
        return {b"BOOK": book, b"INDX": encode_indices(renumbered.take(self.indices), len(order))}

    @classmethod
    def read(cls, container: Container, n_channels: int) -> "Coded":
        block, k = codebook_size(container)
        size, inflater = k * block * block * n_channels, zlib.decompressobj()
        try:
            data = inflater.decompress(container.section(b"BOOK")[BOOK.size :], size + 1)
        except zlib.error:
            raise damaged("its codebook does not inflate") from None
        if len(data) != size or not inflater.eof:
            raise damaged("its codebook has the wrong length")
        entries = (
            np.frombuffer(data, np.uint8).reshape(k, -1, n_channels).cumsum(axis=1, dtype=np.uint8)
        )
        shape = -(-container.height // block), -(-container.width // block)
        return cls(
            entries.reshape(k, -1), decode_indices(container.section(b"INDX"), shape, k), block
        )


def codebook_size(container: Container) -> tuple[int, int]:
    block, k = BOOK.unpack_from(container.section(b"BOOK", BOOK.size))
    if (
        not 1 <= block <= (MAX_BLOCK if container.method == "block" else 1)
        or not 1 <= k <= MAX_CODEBOOK
    ):
        raise damaged(f"it claims {k} blocks of size {block}")
    return block, k


def alpha_sections(alpha: np.ndarray | None) -> dict[bytes, bytes]:
    """Lossless: the levels that occur, and a map of indices into them."""
    if alpha is None:
        return {}
    levels, places = distinct_colors(alpha.reshape(-1, 1))
    indices = places.astype(np.uint8).reshape(alpha.shape)
    return {
        b"ALPH": bytes([len(levels) - 1]) + levels.tobytes() + encode_indices(indices, len(levels))
    }


def read_alpha(container: Container) -> np.ndarray | None:
    if container.channels % 2:
        return None
    k = 1 + container.section(b"ALPH", 1)[0]
    data = container.section(b"ALPH", 1 + k)
    return np.frombuffer(data, np.uint8, k, 1).take(
        decode_indices(data[1 + k :], (container.height, container.width), k)
    )


def _differences(entries: np.ndarray, block: int) -> bytes:
    pixels = entries.reshape(len(entries), block * block, -1)
    return np.diff(pixels, axis=1, prepend=np.uint8(0)).tobytes()


def _grouped(points: np.ndarray, members: np.ndarray, size: int) -> np.ndarray:
    """Order `members` so that each run of `size` is compact, by halving along the longest direction."""
    if len(members) <= size:
        return members
    offsets = points[members] - points[members].mean(axis=0)
    direction = offsets[np.argmax((offsets**2).sum(axis=1))]
    members = members[np.argsort(offsets @ (offsets.T @ (offsets @ direction)), kind="stable")]
    half = -(-len(members) // size) // 2 * size
    return np.concatenate(
        [_grouped(points, members[:half], size), _grouped(points, members[half:], size)]
    )
