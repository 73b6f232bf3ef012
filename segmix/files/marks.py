"""segmix knows its own files by a mark inside them, and replaces no others."""

import re
from pathlib import Path

SOFTWARE = "segmix"
XMP_MARK = (
    b'<x:xmpmeta xmlns:x="adobe:ns:meta/">'
    b'<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
    b'<rdf:Description xmlns:xmp="http://ns.adobe.com/xap/1.0/" xmp:CreatorTool="segmix"/>'
    b"</rdf:RDF></x:xmpmeta>"
)
HEAD_BYTES = 16_384  # enough for the heading of a table with hundreds of bands
MARKS = re.compile(
    rb"""
      \x89PNG .{29} \0\0\0\x0ftEXtSoftware\0segmix
    | \{ \s* "format": \s* "segmix-
    | (\xef\xbb\xbf)? image, (
          label,name,color,pixels,percent,uncertainty (,real_area,area_unit)? (,objects)?
        | width,height,[a-z_,]*(psnr,lossless|sigma)
      ) \r\n
    | (\xef\xbb\xbf)? object,label,name,pixels,[a-z_,0-9]*touches_frame\r\n
    | \x89SMX
    | GIF89a .*? !\xfe\x06segmix\0
    | <svg\ data-software="segmix"
    | <!doctype\ html>\s*<html\ lang="en"\ data-software="segmix"
    | GIMP\ Palette\nName:\ segmix\n
    """,
    re.VERBOSE | re.DOTALL,
)


def is_ours(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            head = file.read(HEAD_BYTES)
            if head[8:12] == b"WEBP":  # which keeps its metadata at the end
                file.seek(max(path.stat().st_size - HEAD_BYTES, 0))
                return XMP_MARK in file.read()
            if head[:2] in (b"II", b"MM"):
                return _tiff_software(path) == SOFTWARE
            return MARKS.match(head) is not None
    except OSError:
        return False


def _tiff_software(path: Path) -> str | None:
    import tifffile

    try:
        with tifffile.TiffFile(path) as file:
            return file.pages.first.software
    except Exception:  # whatever is wrong with it, it is not ours
        return None
