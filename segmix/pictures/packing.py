"""The indices of a palette picture, packed and deflated as a small PNG holds them."""

import imagecodecs
import numpy as np

LEVEL = 6


def index_depth(n_entries: int) -> int:
    return next((bits for bits in (1, 2, 4) if n_entries <= 1 << bits), 8)


def deflate_packed(indices: np.ndarray, n_entries: int) -> bytes:
    """Each row is a zero byte, and then its indices with the leftmost in the high bits."""
    depth = index_depth(n_entries)
    per_byte = 8 // depth
    padded = np.pad(
        indices.astype(np.uint8, copy=False), ((0, 0), (per_byte, -indices.shape[1] % per_byte))
    )
    shifted = [padded[:, place::per_byte] << 8 - depth * (place + 1) for place in range(per_byte)]
    return bytes(imagecodecs.deflate_encode(np.bitwise_or.reduce(shifted).tobytes(), level=LEVEL))
