"""Encoding pictures in the format that each one's name asks for."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

from segmix.files.png import deflate_indices, encode_png, indexed_png
from segmix.pictures.drawings import Drawing, Indexed
from segmix.pictures.picture import Header
from segmix.threads import thread_map

TIFF_SUFFIXES = (".tif", ".tiff")


def encode_pictures(
    pictures: Mapping[Path, Drawing], header: Header, has_values: bool = False
) -> dict[Path, bytes]:
    """Encode on threads. Indexed pictures with the same indices are compressed once.

    With `has_values`, they hold the input's own values, and keep what its tags say of those.
    """
    groups: dict[int, dict[Path, Drawing]] = defaultdict(dict)
    for path, picture in pictures.items():
        samples = picture.indices if isinstance(picture, Indexed) else picture
        groups[id(samples)][path] = picture
    slowest_first = reversed(groups.values())  # the maps that follow the labels are noisier
    encoded: dict[Path, bytes] = {}
    for files in thread_map(lambda group: _encode_group(group, header, has_values), slowest_first):
        encoded |= files
    return {path: encoded[path] for path in pictures}


def lost_in(path: Path, header: Header, has_values: bool = True) -> list[str]:
    """A note on what only a TIFF could have kept of a map."""
    tags = header.tags
    kept = {
        "its place on the map": bool(tags.geo),
        "its nodata value": has_values and tags.nodata is not None,
        "the scale and offset of its values": has_values and bool(tags.units),
    }
    lost = [what for what, is_there in kept.items() if is_there]
    if not lost or path.suffix.lower() in TIFF_SUFFIXES:
        return []
    return [f"a {path.suffix.lower()} file cannot keep {' or '.join(lost)}"]


def _encode_group(
    group: dict[Path, Drawing], header: Header, has_values: bool
) -> dict[Path, bytes]:
    encoded = {}
    stream = b""
    for path, picture in group.items():
        if path.suffix.lower() in TIFF_SUFFIXES:
            from segmix.files.tiff import encode_tiff

            has_labels = path.stem.endswith(".labels")
            encoded[path] = encode_tiff(picture, header, has_labels, has_values)
        elif isinstance(picture, Indexed):
            stream = stream or deflate_indices(picture.indices)
            encoded[path] = indexed_png(picture, stream)
        else:
            encoded[path] = encode_png(picture)
    return encoded
