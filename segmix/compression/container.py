"""The .smx container, specified in docs/smx.md."""

import struct
import zlib
from dataclasses import dataclass

from segmix.errors import InputError

MAGIC, VERSION = b"\x89SMX", 1
METHODS = ("palette", "block", "mixture")  # numbered from 1
HEADER = struct.Struct(
    "<4sBBBBII"
)  # magic, version, method, channels, number of sections, width, height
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

    def section(self, tag: bytes, least: int = 0) -> bytes:
        if tag not in self.sections or len(self.sections[tag]) < least:
            raise damaged(f"its {tag.decode()} section is missing or short")
        return self.sections[tag]

    def to_bytes(self) -> bytes:
        method = 1 + METHODS.index(self.method)
        parts = [
            HEADER.pack(
                MAGIC, VERSION, method, self.channels, len(self.sections), self.width, self.height
            )
        ]
        parts += [SECTION.pack(tag, len(data)) + data for tag, data in self.sections.items()]
        body = b"".join(parts)
        return body + CHECKSUM.pack(zlib.crc32(body))

    @classmethod
    def parse(cls, data: bytes, max_pixels: int = MAX_PIXELS) -> "Container":
        _check_whole(data)
        _, _, method, channels, n_sections, width, height = HEADER.unpack_from(data)
        if not 1 <= method <= len(METHODS):
            raise InputError(f"its method {method} is unknown; upgrade segmix to read it")
        if not 1 <= channels <= 4 or not width or not height:
            raise damaged(f"it claims {width}×{height} pixels of {channels} channels")
        if width * height > min(max_pixels, MAX_PIXELS):
            limit = (
                f"--max-pixels {max_pixels:,}"
                if max_pixels < MAX_PIXELS
                else f"the format's {MAX_PIXELS:,}"
            )
            raise InputError(
                f"it claims {width}×{height} pixels, over {limit}; raise the limit only if you trust it"
            )
        return cls(METHODS[method - 1], height, width, channels, _sections(data, n_sections))


def _check_whole(data: bytes) -> None:
    if not data.startswith(MAGIC):
        raise InputError("not an .smx file; make one with `segmix compress`")
    if len(data) < HEADER.size + CHECKSUM.size:
        raise damaged("it is cut off")
    if (version := data[len(MAGIC)]) > VERSION:
        raise InputError(
            f"its format version {version} is newer than {VERSION}; upgrade segmix to read it"
        )
    if (
        version < 1
        or CHECKSUM.pack(zlib.crc32(memoryview(data)[: -CHECKSUM.size])) != data[-CHECKSUM.size :]
    ):
        raise damaged("it is cut off or changed, as its checksum is wrong")


def _sections(data: bytes, count: int) -> dict[bytes, bytes]:
    sections: dict[bytes, bytes] = {}
    start, end = HEADER.size, len(data) - CHECKSUM.size
    while start + SECTION.size <= end and len(sections) < count:
        tag, length = SECTION.unpack_from(data, start)
        if tag in sections:
            break
        start += SECTION.size + length
        sections[tag] = data[start - length : start]
    if start != end or len(sections) != count:
        raise damaged("its sections do not add up to its length")
    return sections
