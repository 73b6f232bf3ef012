"""What the public functions accept."""

import inspect
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from segmix.errors import UsageError
from segmix.features.picture import Picture
from segmix.files.models import load_model
from segmix.files.reading import read_picture
from segmix.files.reading.common import decode_pillow
from segmix.files.reading.decoded import decode_array
from segmix.files.text import blaming
from segmix.model import Model

PathLike = str | os.PathLike[str]
ImageLike = PathLike | Image.Image | np.ndarray


def as_picture(image: ImageLike, max_pixels: int) -> Picture:
    if isinstance(image, str | os.PathLike):
        with blaming(image):
            return read_picture(Path(image), max_pixels)
    return (decode_pillow(image) if isinstance(image, Image.Image) else decode_array(image)).as_picture()


def as_model(model: Model | PathLike | None) -> Model | None:
    return model if model is None or isinstance(model, Model) else load_model(model)


def as_class_model(model: Model | PathLike | None) -> Model | None:
    if (loaded := as_model(model)) and loaded.recipe.block:
        raise UsageError("--model is a codebook of blocks, not of colors; use it with `segmix compress`")
    return loaded


def given_options(function: Callable[..., Any], arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords that differ from their defaults, which are the ones that must have an effect."""
    defaults = {name: parameter.default for name, parameter in inspect.signature(function).parameters.items()}
    return {
        name: arguments[name]
        for name, default in defaults.items()
        if default is not inspect.Parameter.empty
        and not (type(arguments[name]) is type(default) and arguments[name] == default)
    }
