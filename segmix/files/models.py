"""The model file: versioned JSON, specified in docs/formats.md."""

import json
import os
import re
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from segmix.errors import InputError
from segmix.features.color import SPACES, hex_code
from segmix.features.recipe import Recipe
from segmix.files.json_text import encode_json
from segmix.files.outputs import Outputs
from segmix.files.text import blaming, read_text
from segmix.mixture.gaussians import Gaussians
from segmix.model import Model
from segmix.settings.compress import MAX_BLOCK, MAX_CODEBOOK
from segmix.settings.segment import MAX_CLASSES

FORMAT, VERSION = "segmix-model", 1
MAX_BYTES = 128 << 20
MAX_MAGNITUDE = 1e100


def save_model(model: Model, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write a model file. A file that is not from segmix is replaced only with `overwrite`."""
    Outputs(Path(path).parent, Path(path).stem, overwrite).write({Path(path): encode_model(model)})


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read a model file."""
    with blaming(path):
        return decode_model(read_text(Path(path), MAX_BYTES))


def encode_model(model: Model) -> bytes:
    return encode_json(
        {
            "format": FORMAT,
            "version": VERSION,
            "method": model.method,
            "names": list(model.names),
            "colors": [hex_code(color) for color in model.colors],
            "class_sizes": list(model.class_sizes),
            "features": asdict(model.recipe),
            "weights": model.weights.tolist(),
            "means": model.means.tolist(),
            "covariances": (model.covariances[:, 0, 0] if model.recipe.block else model.covariances).tolist(),
        }
    )


def decode_model(text: str) -> Model:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON ({error}); mend it, or make a model with `segmix fit`") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError("not a segmix model; make one with `segmix fit` or `--save model`")
    if document.get("version") != VERSION:
        raise InputError(f"model version {document.get('version')!r} is not {VERSION}; upgrade segmix to read it")
    try:
        return _model(document)
    except KeyError as error:
        raise InputError(f"the model has no {error}; restore it or fit it again") from None
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"the model is damaged: {error}; mend it or fit it again") from None


def _model(document: dict[str, Any]) -> Model:
    recipe = _recipe(document["features"])
    mixture = _mixture(document, recipe)
    sizes = tuple(document["class_sizes"])
    is_sound = all(type(size) is int and size > 0 for size in sizes) and sum(sizes) in (0, len(mixture))
    _require(is_sound, "class_sizes must be empty, or add up to the number of components")
    names, colors = (_texts(document, key, len(sizes) or len(mixture)) for key in ("names", "colors"))
    _require(
        all(re.fullmatch("#[0-9a-fA-F]{6}([0-9a-fA-F]{2})?", color) for color in colors), "each color must be #rrggbb"
    )
    palette = np.array([list(bytes.fromhex(f"{color[1:]}ff"[:8])) for color in colors], np.uint8)
    palette = palette[:, :3] if palette[:, 3].min() == 255 else palette
    return Model(recipe, str(document["method"]), mixture, palette, names, sizes)


def _recipe(features: dict[str, Any]) -> Recipe:
    space, n_bands = features["space"], len(features["band_means"])
    _require(space in SPACES or (space == "bands" and n_bands > 0), f"{space!r} is not a known space")
    means, deviations = (_numbers(features, key, (n_bands,)) for key in ("band_means", "band_deviations"))
    _require(bool((deviations > 0).all()), "band_deviations must be positive")
    position, scale = (float(_numbers(features, key, ())) for key in ("position", "position_scale"))
    block, flatten = features["block"], features["flatten"]
    _require(flatten in range(MAX_CLASSES + 1), f"flatten must be from 0 to {MAX_CLASSES}")
    _require(block in range(MAX_BLOCK + 1), f"block must be from 0 to {MAX_BLOCK}")
    _require(not block or (space in ("rgb", "gray") and not position), "blocks must be rgb or gray, with no position")
    return Recipe(space, tuple(means.tolist()), tuple(deviations.tolist()), position, scale, int(flatten), int(block))


def _mixture(document: dict[str, Any], recipe: Recipe) -> Gaussians:
    k, n_features = len(document["weights"]), recipe.n_features
    most = MAX_CODEBOOK if recipe.block else MAX_CLASSES
    _require(1 <= k <= most, f"it must have from 1 to {most} components")
    weights, means = _numbers(document, "weights", (k,)), _numbers(document, "means", (k, n_features))
    _require(weights.min() >= 0 and weights.any(), "weights must be at least 0, and not all 0")
    if recipe.block:  # whole matrices would be most of the file, and the blocks share one variance
        return Gaussians.spherical(weights, means, _numbers(document, "covariances", (k,))[0])
    covariances = _numbers(document, "covariances", (k, n_features, n_features))
    is_sound = np.allclose(covariances, covariances.mT) and np.linalg.eigvalsh(covariances).min() > 1 / MAX_MAGNITUDE
    _require(is_sound, "covariances must be symmetric and positive definite")
    return Gaussians(weights, means, covariances)


def _numbers(document: dict[str, Any], key: str, shape: tuple[int, ...]) -> np.ndarray:
    array = np.array(document[key], float)
    _require(
        array.shape == shape and bool((abs(array) < MAX_MAGNITUDE).all()), f"{key} must be finite, of shape {shape}"
    )
    return array


def _texts(document: dict[str, Any], key: str, count: int) -> tuple[str, ...]:
    texts = document[key]
    is_sound = isinstance(texts, list) and len(texts) == count and all(isinstance(text, str) for text in texts)
    _require(is_sound, f"{key} must be a list of {count} texts in quotes")
    return tuple(texts)


def _require(condition: bool | np.bool, problem: str) -> None:
    if not condition:
        raise ValueError(problem)
