"""`segmix info`, for one file."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from segmix.features.color import hex_code
from segmix.files import models
from segmix.files.text import read_text
from segmix.model import Model


def describe_file(path: Path) -> dict[str, Any]:
    return describe_model(models.decode_model(read_text(path, models.MAX_BYTES)))


def describe_model(model: Model) -> dict[str, Any]:
    percents = (100 * model.weights / model.weights.sum()).round(6).tolist()
    classes = [
        {"label": label, "name": name, "color": hex_code(color), "percent": percent}
        for label, (name, color, percent) in enumerate(zip(model.names, model.colors, percents))
    ]
    header = {"format": models.FORMAT, "version": models.VERSION, "method": model.method}
    return header | {"features": asdict(model.recipe), "classes": classes}
