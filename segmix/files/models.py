"""The model file: versioned JSON, specified in docs/formats.md."""

import json
import os
import re
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from segmix.errors import InputError
from segmix.features.recipe import Recipe
from segmix.files.json_text import encode_json
from segmix.files.outputs import Outputs
from segmix.files.text import blaming, read_text
from segmix.mixture.gaussians import Gaussians
from segmix.models.classes import ColorClasses
from segmix.models.codebooks import BlockCodebook, Palette
from segmix.models.model import Model
from segmix.pictures.channels import OPAQUE, as_rgba
from segmix.pictures.color import SPACES, hex_code
from segmix.settings.compress import MAX_BLOCK, MAX_CODEBOOK
from segmix.settings.segment import MAX_CLASSES

FORMAT = "segmix-model"
VERSION = 1
MAX_BYTES = 128 << 20
MAX_MAGNITUDE = 1e100
COLOR_CODE = re.compile("#[0-9a-fA-F]{6}([0-9a-fA-F]{2})?")


def save_model(model: Model, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write a model file. A file that is not from segmix is replaced only with `overwrite`."""
    target = Path(path)
    outputs = Outputs(target.parent, target.stem, overwrite)
    outputs.write({target: encode_model(model)})


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read a model file."""
    with blaming(path):
        return decode_model(read_text(Path(path), MAX_BYTES))


def encode_model(model: Model) -> bytes:
    return encode_json(model_document(model))


def model_document(model: Model) -> dict[str, Any]:
    """The file has the same keys for every kind of model."""
    if isinstance(model, BlockCodebook):
        variances = model.covariances[:, 0, 0]  # whole matrices would be most of the file
        return _document(model, "block", Recipe(model.space), variances, block=model.side)
    if isinstance(model, Palette):
        model = model.as_classes()
    assert isinstance(model, ColorClasses)
    document = _document(model, model.method, model.recipe, model.covariances)
    return document | {"class_sizes": list(model.class_sizes)}


def _document(
    model: Model, method: str, recipe: Recipe, covariances: np.ndarray, block: int = 0
) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "version": VERSION,
        "method": method,
        "names": list(model.names),
        "colors": [hex_code(color) for color in model.colors],
        "class_sizes": [],
        "features": asdict(recipe) | {"block": block},
        "weights": model.weights.tolist(),
        "means": model.means.tolist(),
        "covariances": covariances.tolist(),
    }


def decode_model(text: str) -> Model:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"not valid JSON ({error}); mend it, or make a model with `segmix fit`"
        ) from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError("not a segmix model; make one with `segmix fit` or `--save model`")
    if document.get("version") != VERSION:
        raise InputError(
            f"model version {document.get('version')!r} is not {VERSION}; upgrade segmix to read it"
        )
    try:
        return _model(document)
    except KeyError as error:
        raise InputError(f"the model has no {error}; restore it or fit it again") from None
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"the model is damaged: {error}; mend it or fit it again") from None


def _model(document: dict[str, Any]) -> Model:
    recipe = _recipe(document["features"])
    side = document["features"]["block"]
    _require(side in range(MAX_BLOCK + 1), f"block must be from 0 to {MAX_BLOCK}")
    if side:
        return _block_codebook(document, recipe, int(side))
    model = _classes(document, recipe)
    if model.method == "palette" and model.recipe == Recipe("rgb") and not model.class_sizes:
        return Palette(model.mixture, model.colors, model.names)
    return model


def _classes(document: dict[str, Any], recipe: Recipe) -> ColorClasses:
    weights, means = _weights_and_means(document, recipe.n_features, MAX_CLASSES)
    covariances = _covariances(document, len(weights), recipe.n_features)
    sizes = _class_sizes(document, len(weights))
    n_classes = len(sizes) or len(weights)
    names = _texts(document, "names", n_classes)
    colors = _colors(document, n_classes)
    mixture = Gaussians(weights, means, covariances)
    return ColorClasses(mixture, colors, names, recipe, str(document["method"]), sizes)


def _covariances(document: dict[str, Any], n_components: int, n_features: int) -> np.ndarray:
    covariances = _numbers(document, "covariances", (n_components, n_features, n_features))
    is_symmetric = np.allclose(covariances, covariances.mT)
    is_sound = is_symmetric and np.linalg.eigvalsh(covariances).min() > 1 / MAX_MAGNITUDE
    _require(is_sound, "covariances must be symmetric and positive definite")
    return covariances


def _class_sizes(document: dict[str, Any], n_components: int) -> tuple[int, ...]:
    sizes = tuple(document["class_sizes"])
    are_counts = all(type(size) is int and size > 0 for size in sizes)
    is_sound = are_counts and sum(sizes) in (0, n_components)
    _require(is_sound, "class_sizes must be empty, or add up to the number of components")
    return sizes


def _block_codebook(document: dict[str, Any], recipe: Recipe, side: int) -> BlockCodebook:
    is_plain = recipe.space in ("rgb", "gray") and not recipe.position
    _require(is_plain, "blocks must be rgb or gray, with no position")
    weights, means = _weights_and_means(document, recipe.n_colors * side**2, MAX_CODEBOOK)
    shared_variance = _numbers(document, "covariances", weights.shape)[0]
    mixture = Gaussians.spherical(weights, means, shared_variance)
    names = _texts(document, "names", len(weights))
    colors = _colors(document, len(weights))
    return BlockCodebook(mixture, colors, names, side)


def _recipe(features: dict[str, Any]) -> Recipe:
    space = features["space"]
    n_bands = len(features["band_means"])
    is_known = space in SPACES or (space == "bands" and n_bands > 0)
    _require(is_known, f"{space!r} is not a known space")
    deviations = _numbers(features, "band_deviations", (n_bands,))
    _require(bool((deviations > 0).all()), "band_deviations must be positive")
    flatten = features["flatten"]
    _require(flatten in range(MAX_CLASSES + 1), f"flatten must be from 0 to {MAX_CLASSES}")
    return Recipe(
        space,
        band_means=tuple(_numbers(features, "band_means", (n_bands,)).tolist()),
        band_deviations=tuple(deviations.tolist()),
        position=float(_numbers(features, "position", ())),
        position_scale=float(_numbers(features, "position_scale", ())),
        flatten=int(flatten),
    )


def _weights_and_means(
    document: dict[str, Any], n_features: int, most: int
) -> tuple[np.ndarray, np.ndarray]:
    k = len(document["weights"])
    _require(1 <= k <= most, f"it must have from 1 to {most} components")
    weights = _numbers(document, "weights", (k,))
    means = _numbers(document, "means", (k, n_features))
    _require(weights.min() >= 0 and weights.any(), "weights must be at least 0, and not all 0")
    return weights, means


def _colors(document: dict[str, Any], count: int) -> np.ndarray:
    """(count, 3), or (count, 4) if any is not opaque."""
    codes = _texts(document, "colors", count)
    _require(all(map(COLOR_CODE.fullmatch, codes)), "each color must be #rrggbb")
    rows = [np.frombuffer(bytes.fromhex(code[1:]), np.uint8) for code in codes]
    colors = np.array([as_rgba(row) for row in rows])
    return colors[:, :3] if colors[:, 3].min() == OPAQUE else colors


def _numbers(document: dict[str, Any], key: str, shape: tuple[int, ...]) -> np.ndarray:
    array = np.array(document[key], float)
    is_sound = array.shape == shape and (abs(array) < MAX_MAGNITUDE).all()
    _require(is_sound, f"{key} must be finite, of shape {shape}")
    return array


def _texts(document: dict[str, Any], key: str, count: int) -> tuple[str, ...]:
    texts = document[key]
    is_sound = (
        isinstance(texts, list)
        and len(texts) == count
        and all(isinstance(text, str) for text in texts)
    )
    _require(is_sound, f"{key} must be a list of {count} texts in quotes")
    return tuple(texts)


def _require(condition: bool | np.bool, problem: str) -> None:
    if not condition:
        raise ValueError(problem)
