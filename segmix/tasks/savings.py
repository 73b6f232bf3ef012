"""The record of a smaller copy: real bytes before and after, and what was lost."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from segmix.compression.layers import Layers, psnr
from segmix.files.report.previews import encode_preview, preview_layers
from segmix.pictures.picture import Header
from segmix.tasks.base import Table

TABLE = Table(
    (
        "width",
        "height",
        "method",
        "input_bytes",
        "output_bytes",
        "bits_per_pixel",
        "psnr",
        "lossless",
    )
)


def savings(
    source: Path, data: bytes, original: Layers, copy: Layers, notes: Sequence[str] = ()
) -> dict[str, Any]:
    height, width = original.shape
    before = source.stat().st_size
    after = len(data)
    decibels = psnr(original, copy)
    all_notes = [*original.notes, *notes]
    if after > before:
        all_notes.append(f"the result is larger than the input: {after:,} bytes against {before:,}")
    return {
        "width": width,
        "height": height,
        "input_bytes": before,
        "output_bytes": after,
        "bits_per_pixel": round(8 * after / (width * height), 4),
        "psnr": round(decibels, 3) if math.isfinite(decibels) else None,
        "lossless": math.isinf(decibels) and original.is_exact,
        "notes": all_notes,
    }


def before_and_after(original: Layers, copy: Layers, header: Header) -> bytes:
    """Lossless, so that what is seen is this copy's loss and not the preview's."""
    layers = preview_layers([original.joined(), copy.joined()], header)
    return encode_preview(layers, lossless=True)
