"""The .smx container, specified in docs/smx.md."""

import struct
import zlib
from dataclasses import dataclass

from segmix.errors import InputError

MAGIC = b"\x89SMX"
VERSION = 3  # the newest; a file has the lowest that holds it
METHODS = ("palette", "block", "mixture")  # numbered from 1
# magic, version, method, channels, number of sections, width, height
HEADER = struct.Struct("<4sBBBBII")
SECTION = struct.Struct("<4sI")  # tag, length
CHECKSUM = struct.Struct("<I")
MAX_PIXELS = 1 << 30  # keeps every count of the entropy coder within 31 bits
MAX_BYTES = 1 << 32


def damaged(cause: str) -> InputError:
    return InputError(
        f"the file is damaged: {cause}; copy it again, or compress the original again"
    )


@dataclass(frozen=True)
class Container:
    method: str
    height: int
    width: int
    channels: int  # gray, gray and alpha, RGB or RGBA
    sections: dict[bytes, bytes]
    version: int = 1

    @property
    def has_alpha(self) -> bool:
        return self.channels % 2 == 0

    @property
    def n_color_channels(self) -> int:
        return 1 if self.channels < 3 else 3

    def section(self, tag: bytes, least: int = 0) -> bytes:
        """The section with this tag, which must hold at least `least` bytes."""
        if tag not in self.sections or len(self.sections[tag]) < least:
            raise damaged(f"its {tag.decode()} section is missing or short")
        return self.sections[tag]

    def to_bytes(self) -> bytes:
        method = 1 + METHODS.index(self.method)
        n_sections = len(self.sections)
        header = HEADER.pack(
            MAGIC, self.version, method, self.channels, n_sections, self.width, self.height
        )
        sections = [SECTION.pack(tag, len(data)) + data for tag, data in self.sections.items()]
        body = b"".join([header, *sections])
        return body + CHECKSUM.pack(zlib.crc32(body))

    @classmethod
    def parse(cls, data: bytes, max_pixels: int = MAX_PIXELS) -> "Container":
        _check_whole(data)
        _, version, method, channels, n_sections, width, height = HEADER.unpack_from(data)
        if not 1 <= method <= len(METHODS):
            raise InputError(f"its method {method} is unknown; upgrade segmix to read it")
        if not 1 <= channels <= 4 or not width or not height:
            raise damaged(f"it claims {width}×{height} pixels of {channels} channels")
        _check_size(width, height, max_pixels)
        return cls(
            METHODS[method - 1], height, width, channels, _sections(data, n_sections), version
        )


def _check_whole(data: bytes) -> None:
    if not data.startswith(MAGIC):
        raise InputError("not an .smx file; make one with `segmix compress`")
    if len(data) < HEADER.size + CHECKSUM.size:
        raise damaged("it is cut off")
    version = data[len(MAGIC)]
    if version > VERSION:
        raise InputError(
            f"its format version {version} is newer than {VERSION}; upgrade segmix to read it"
        )
    body = memoryview(data)[: -CHECKSUM.size]
    checksum = data[-CHECKSUM.size :]
    if version < 1:
        raise damaged("it claims the format version 0")
    if checksum != CHECKSUM.pack(zlib.crc32(body)):
        raise damaged("it is cut off or changed, as its checksum is wrong")


def _check_size(width: int, height: int, max_pixels: int) -> None:
    if width * height <= min(max_pixels, MAX_PIXELS):
        return
    if max_pixels < MAX_PIXELS:
        limit = f"--max-pixels {max_pixels:,}"
    else:
        limit = f"the format's {MAX_PIXELS:,}"
    raise InputError(
        f"it claims {width}×{height} pixels, over {limit}; raise the limit only if you trust it"
    )


def _sections(data: bytes, count: int) -> dict[bytes, bytes]:
    sections: dict[bytes, bytes] = {}
    start = HEADER.size
    end = len(data) - CHECKSUM.size
    while start + SECTION.size <= end and len(sections) < count:
        tag, length = SECTION.unpack_from(data, start)
        if tag in sections:
            break
        start += SECTION.size
        sections[tag] = data[start : start + length]
        start += length
    if start != end or len(sections) != count:
        raise damaged("its sections do not add up to its length")
    return sections
