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
    (height, width), before, decibels = original.shape, source.stat().st_size, psnr(original, copy)
    growth = (
        [f"the result is larger than the input: {len(data):,} bytes against {before:,}"]
        if len(data) > before
        else []
    )
    return {
        "width": width,
        "height": height,
        "input_bytes": before,
        "output_bytes": len(data),
        "bits_per_pixel": round(8 * len(data) / (width * height), 4),
        "psnr": round(decibels, 3) if math.isfinite(decibels) else None,
        "lossless": math.isinf(decibels),
        "notes": [*original.notes, *notes, *growth],
    }


def before_and_after(original: Layers, copy: Layers, header: Header) -> bytes:
    """Lossless, so that what is seen is this copy's loss and not the preview's."""
    return encode_preview(preview_layers([original.joined(), copy.joined()], header), lossless=True)
