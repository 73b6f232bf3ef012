"""From a picture to an .smx file by any method, and back."""

from dataclasses import dataclass

import numpy as np

from segmix.compression.blocks import quantize_blocks
from segmix.compression.codebook import Coded, alpha_sections, read_alpha
from segmix.compression.container import MAX_PIXELS, Container
from segmix.compression.layers import Layers
from segmix.compression.quantize import apply_palette, quantize_layers
from segmix.errors import InputError
from segmix.features.color import LUMA
from segmix.features.picture import to_bytes
from segmix.model import Model
from segmix.settings.compress import BlockSettings, CompressSettings, QuantizeSettings


@dataclass(frozen=True)
class Compressed:
    container: Container
    copy: Layers  # what it decodes to
    coded: Coded


def compress_layers(layers: Layers, settings: CompressSettings, model: Model | None) -> Compressed:
    if np.prod(layers.shape) > MAX_PIXELS:
        raise InputError(f"an .smx file holds at most {MAX_PIXELS:,} pixels; cut the image into parts")
    return (
        _by_blocks(layers, settings, model)
        if isinstance(settings, BlockSettings)
        else _by_palette(layers, settings, model)
    )


def decompress_container(container: Container) -> Layers:
    size = container.height, container.width
    if container.method == "palette":
        return Layers.split(Coded.read(container, container.channels).pixels(*size))
    n_colors = 1 if container.channels < 3 else 3
    return Layers(Coded.read(container, n_colors).pixels(*size), read_alpha(container))


def _by_palette(layers: Layers, settings: QuantizeSettings, model: Model | None) -> Compressed:
    indexed = apply_palette(layers, model.palette, settings) if model else quantize_layers(layers, settings)
    color, alpha = indexed.palette[:, :3], indexed.palette[:, 3:]
    if layers.color.shape[2] == 1 and (model is None or (color == color[:, :1]).all()):
        color = color[:, 1:2]
    coded = Coded(np.hstack([color, alpha]), indexed.indices, block=1)
    container = Container("palette", *layers.shape, coded.entries.shape[1], coded.sections())
    return Compressed(container, Layers.split(coded.pixels(*layers.shape)), coded)


def _by_blocks(layers: Layers, settings: BlockSettings, model: Model | None) -> Compressed:
    if model:
        coded = quantize_blocks(layers, settings, _entries_for(layers, model), model.recipe.block)
    else:
        coded = quantize_blocks(layers, settings)
    container = Container("block", *layers.shape, layers.n_channels, coded.sections() | alpha_sections(layers.alpha))
    return Compressed(container, Layers(coded.pixels(*layers.shape), layers.alpha), coded)


def _entries_for(layers: Layers, model: Model) -> np.ndarray:
    entries = model.means.reshape(len(model.means), model.recipe.block**2, -1)
    if entries.shape[2] < layers.color.shape[2]:
        raise InputError("is in color and the codebook is gray; make one for color with `segmix fit --block`")
    entries = entries @ LUMA.T if entries.shape[2] > layers.color.shape[2] else entries
    return to_bytes(entries, 255).reshape(len(entries), -1)
