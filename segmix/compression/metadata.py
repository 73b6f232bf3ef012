"""The EXIF and XMP that an .smx file may carry."""

import zlib
from dataclasses import dataclass

from segmix.compression.container import Container, damaged
from segmix.errors import InputError

EXIF = b"EXIF"
XMP = b"XMP "
MAX_BYTES = 16 << 20  # of each


@dataclass(frozen=True)
class Metadata:
    exif: bytes = b""  # from its TIFF header on
    xmp: bytes = b""

    def __bool__(self) -> bool:
        return bool(self.exif or self.xmp)

    @classmethod
    def read(cls, container: Container) -> "Metadata":
        return cls(_inflated(container, EXIF), _inflated(container, XMP))

    def sections(self) -> dict[bytes, bytes]:
        if max(len(self.exif), len(self.xmp)) > MAX_BYTES:
            raise InputError(f"its metadata is over {MAX_BYTES:,} bytes; leave out --metadata")
        parts = {EXIF: self.exif, XMP: self.xmp}
        return {tag: zlib.compress(data, 9) for tag, data in parts.items() if data}


NO_METADATA = Metadata()


def _inflated(container: Container, tag: bytes) -> bytes:
    if tag not in container.sections:
        return b""
    inflater = zlib.decompressobj()
    try:
        data = inflater.decompress(container.sections[tag], MAX_BYTES + 1)
    except zlib.error:
        raise damaged("its metadata cannot be unpacked") from None
    if not inflater.eof or len(data) > MAX_BYTES:
        raise damaged("its metadata is cut off or too long")
    return data
