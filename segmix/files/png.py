"""Writing PNG.

Done here because writing is most of a job's time: libdeflate is twice as fast as the zlib in Pillow and OpenCV,
and pictures that differ only in their palette can share one compressed stream.
"""

import struct
import zlib

import imagecodecs
import numpy as np

from segmix.files.marks import SOFTWARE
from segmix.pictures.drawings import Indexed

SIGNATURE = b"\x89PNG\r\n\x1a\n"
COLOR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}  # by the number of channels
INDEXED = 3
FILTER_NONE, FILTER_UP = 0, 2
FASTEST = 1
MAX_CHUNK = 1 << 30


def encode_png(image: np.ndarray | Indexed) -> bytes:
    if isinstance(image, Indexed):
        return indexed_png(image, deflate_indices(image.indices))
    samples = np.atleast_3d(image)
    lines = (
        np.ascontiguousarray(samples, samples.dtype.newbyteorder(">"))
        .view(np.uint8)
        .reshape(len(samples), -1)
    )
    stream = _deflate(np.diff(lines, axis=0, prepend=np.zeros_like(lines[:1])), FILTER_UP, FASTEST)
    return _assemble(samples.shape, 8 * samples.itemsize, COLOR_TYPES[samples.shape[2]], [], stream)


def deflate_indices(indices: np.ndarray, level: int = FASTEST) -> bytes:
    return _deflate(indices, FILTER_NONE, level)


def indexed_png(image: Indexed, stream: bytes, depth: int = 8) -> bytes:
    tables = [_chunk(b"PLTE", image.palette[:, :3].tobytes())]
    if alphas := image.palette[:, 3:].tobytes().rstrip(b"\xff"):
        tables.append(_chunk(b"tRNS", alphas))
    return _assemble(image.indices.shape, depth, INDEXED, tables, stream)


def _deflate(lines: np.ndarray, line_filter: int, level: int) -> bytes:
    filtered = np.empty((len(lines), 1 + lines.shape[1]), np.uint8)
    filtered[:, 0], filtered[:, 1:] = line_filter, lines
    return bytes(imagecodecs.deflate_encode(filtered.data, level=level))  # type: ignore[arg-type]


def _assemble(
    shape: tuple[int, ...], depth: int, color_type: int, tables: list[bytes], stream: bytes
) -> bytes:
    header = _chunk(
        b"IHDR", struct.pack(">IIBBBBB", shape[1], shape[0], depth, color_type, 0, 0, 0)
    )
    mark = _chunk(b"tEXt", b"Software\0" + SOFTWARE.encode())
    data = [
        _chunk(b"IDAT", stream[start : start + MAX_CHUNK])
        for start in range(0, len(stream), MAX_CHUNK)
    ]
    return b"".join([SIGNATURE, header, mark, *tables, *data, _chunk(b"IEND", b"")])


def _chunk(kind: bytes, data: bytes) -> bytes:
    return b"".join(
        [
            struct.pack(">I", len(data)),
            kind,
            data,
            struct.pack(">I", zlib.crc32(data, zlib.crc32(kind))),
        ]
    )
