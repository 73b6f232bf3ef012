"""`segmix info`, for one file."""

from pathlib import Path
from typing import Any

from segmix.compression import container as smx
from segmix.compression.codebook import codebook_size
from segmix.compression.mixture_codec import stream as tiles
from segmix.compression.mixture_codec.transform import STEP_BITS
from segmix.compression.pyramid_codec import stream as pyramid
from segmix.errors import InputError
from segmix.files import models
from segmix.files.reading import image_format
from segmix.files.text import read_bytes, read_text
from segmix.models.classes import ColorClasses
from segmix.models.model import Model
from segmix.pictures.color import hex_code
from segmix.tasks.meaning import describe_meaning

PARTS = {
    b"BOOK": "codebook",
    b"INDX": "indices",
    b"DEFL": "indices",
    b"FLAT": "flat ground",
    b"PARM": "parameters",
    b"PYRA": "parameters",
    b"FOLD": "fold",
    b"TILE": "blocks",
    b"DETL": "blocks",
    b"ALPH": "alpha",
    b"EXIF": "exif",
    b"XMP ": "xmp",
}


def describe_file(path: Path) -> dict[str, Any]:
    if read_bytes(path, len(smx.MAGIC)) == smx.MAGIC or path.suffix.lower() == ".smx":
        container = smx.Container.parse(read_bytes(path, smx.MAX_BYTES))
        return describe_container(container)
    if image_format(path):
        raise InputError("is an image; `info` describes .smx files and model files")
    model = models.decode_model(read_text(path, models.MAX_BYTES))
    return describe_model(model)


def describe_container(container: smx.Container) -> dict[str, Any]:
    if container.method == "mixture":
        details = _describe_mixture(container)
    else:
        block, k = codebook_size(container)
        details = {"block": block, "k": k}
    total = len(container.to_bytes())
    parts = {PARTS.get(tag, "other"): len(data) for tag, data in container.sections.items()}
    return {
        "format": "smx",
        "version": container.version,
        "method": container.method,
        "width": container.width,
        "height": container.height,
        "channels": container.channels,
        **details,
        "bytes": total,
        "bits_per_pixel": round(8 * total / (container.width * container.height), 4),
        "parts": {"header": total - sum(parts.values()), **parts},
    }


def _describe_mixture(container: smx.Container) -> dict[str, Any]:
    if pyramid.is_pyramid(container):
        name, steps, _ = pyramid.parameters_of(container)
        return {"codebook": name.hex(), "step": float(steps[0, 0])}
    name, step, _ = tiles.parameters_of(container)
    return {"codebook": name.hex(), "step": step / 2**STEP_BITS}


def describe_model(model: Model) -> dict[str, Any]:
    percents = (100 * model.class_weights).round(6).tolist()
    classes = [
        {"label": label, "name": name, "color": hex_code(color), "percent": percent}
        for label, (name, color, percent) in enumerate(zip(model.names, model.colors, percents))
    ]
    document = models.model_document(model)
    heading = {key: document[key] for key in ("format", "version", "method", "features")}
    if not isinstance(model, ColorClasses):
        return heading | {"classes": classes}
    for row, key in zip(classes, model.keys):
        row["key"] = key
    return heading | {"classes": classes} | describe_meaning(model)
