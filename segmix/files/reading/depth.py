"""Samples of fewer bits than their type has."""

from dataclasses import replace

from segmix.files.reading.decoded import Decoded
from segmix.files.reading.samples import full_range, unpremultiplied
from segmix.settings.reading import ReadSettings


def of_depth(
    decoded: Decoded, depth: int, wanted: ReadSettings, is_premultiplied: bool = False
) -> Decoded:
    """The values stay as stored, unless a profile or their alpha needs them to fill their type."""
    samples = decoded.samples
    if is_premultiplied:
        return replace(decoded, samples=unpremultiplied(full_range(samples, depth)))
    if samples.dtype.kind != "u" or depth >= 8 * samples.itemsize:
        return decoded
    is_managed = decoded.is_cmyk or (decoded.profile and not wanted.as_labels)
    if is_managed and samples.itemsize <= 2:
        return replace(decoded, samples=full_range(samples, depth))
    return replace(decoded, stored_white=2**depth - 1)
