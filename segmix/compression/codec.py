"""From a picture to an .smx file by any method, and back."""

from dataclasses import dataclass, replace

import numpy as np

from segmix.compression.blocks import quantize_blocks
from segmix.compression.codebook import Coded, alpha_sections, read_alpha
from segmix.compression.container import MAX_PIXELS, Container
from segmix.compression.layers import Layers, psnr
from segmix.compression.mixture_codec.stream import Stream
from segmix.compression.mixture_codec.targets import MixtureEncoder
from segmix.compression.quantize import apply_palette, quantize_layers
from segmix.errors import InputError
from segmix.models.codebooks import BlockCodebook
from segmix.models.model import Model
from segmix.pictures.color import LUMA
from segmix.pictures.scale import to_bytes
from segmix.pictures.table import histogram
from segmix.settings.compress import (
    MAX_PALETTE,
    BlockSettings,
    CompressSettings,
    MixtureSettings,
    QuantizeSettings,
)

PROBE_ROWS = 64
FEW_GRAYS = 32


@dataclass(frozen=True)
class Compressed:
    container: Container
    copy: Layers  # what it decodes to
    coded: Coded | None = None

    @property
    def size(self) -> int:
        return len(self.container.to_bytes())


def compress_layers(layers: Layers, settings: CompressSettings, model: Model | None) -> Compressed:
    if np.prod(layers.shape) > MAX_PIXELS:
        raise InputError(
            f"an .smx file holds at most {MAX_PIXELS:,} pixels; cut the image into parts"
        )
    if isinstance(settings, MixtureSettings):
        return _by_mixture_or_palette(layers, settings)
    return (
        _by_blocks(layers, settings, model)
        if isinstance(settings, BlockSettings)
        else _by_palette(layers, settings, model)
    )


def decompress_container(container: Container) -> Layers:
    size = container.height, container.width
    if container.method == "palette":
        return Layers.split(Coded.read(container, container.channels).pixels(*size))
    if container.method == "mixture":
        return Layers(Stream.read(container).pixels, read_alpha(container))
    n_colors = 1 if container.channels < 3 else 3
    return Layers(Coded.read(container, n_colors).pixels(*size), read_alpha(container))


def _by_mixture_or_palette(layers: Layers, settings: MixtureSettings) -> Compressed:
    """A palette is taken if it is smaller at no less quality or, within a size, better."""
    mixture = _by_mixture(layers, settings)
    if settings.may_use_palette and _looks_drawn(layers):
        palette = _by_palette(layers, QuantizeSettings(space="rgb"), None)
        ours, theirs = (
            psnr(layers, palette.copy),
            psnr(layers, mixture.copy) if mixture else -np.inf,
        )
        is_faithful = bool(np.all(layers.alpha == palette.copy.alpha))
        is_small = palette.size <= (settings.size or (mixture.size if mixture else np.inf))
        if is_faithful and is_small and ours >= (settings.psnr or theirs):
            return palette
    if mixture is None and settings.size:
        raise InputError(
            f"does not fit in {settings.size:,} bytes at any quality; raise --size or shrink the image"
        )
    if mixture is None:
        raise InputError(
            f"does not reach {settings.psnr:g} dB at any size; lower --psnr, or keep it as PNG"
        )
    return mixture


def _by_mixture(layers: Layers, settings: MixtureSettings) -> Compressed | None:
    encoder, alpha = MixtureEncoder(layers), alpha_sections(layers.alpha)
    shell = Container(
        "mixture", *layers.shape, layers.n_channels, {b"PARM": b"", b"TILE": b""} | alpha
    )
    if settings.size:
        room = settings.size - len(shell.to_bytes())
        stream = encoder.for_size(room) if room > 0 else None
    else:
        stream = encoder.for_psnr(settings.psnr) if settings.psnr else encoder.at_step()
    return (
        Compressed(
            replace(shell, sections=stream.sections | alpha), Layers(stream.pixels, layers.alpha)
        )
        if stream
        else None
    )


def _looks_drawn(layers: Layers) -> bool:
    """Whether a palette is worth a try: in screenshots and logos most pixels repeat, or there are very few colors."""
    rows = layers.color[:: max(layers.shape[0] // PROBE_ROWS, 1)]
    repeats = (rows[:, 1:] == rows[:, :-1]).all(axis=2)
    n_colors = len(histogram(rows.reshape(-1, rows.shape[2]))[0])
    return 2 * repeats.sum() >= repeats.size or n_colors <= (
        MAX_PALETTE if rows.shape[2] == 3 else FEW_GRAYS
    )


def _by_palette(layers: Layers, settings: QuantizeSettings, model: Model | None) -> Compressed:
    indexed = (
        apply_palette(layers, model.palette, settings)
        if model
        else quantize_layers(layers, settings)
    )
    color, alpha = indexed.palette[:, :3], indexed.palette[:, 3:]
    if layers.color.shape[2] == 1 and (model is None or (color == color[:, :1]).all()):
        color = color[:, 1:2]
    coded = Coded(np.hstack([color, alpha]), indexed.indices, block=1)
    container = Container("palette", *layers.shape, coded.entries.shape[1], coded.sections())
    return Compressed(container, Layers.split(coded.pixels(*layers.shape)), coded)


def _by_blocks(layers: Layers, settings: BlockSettings, model: Model | None) -> Compressed:
    if isinstance(model, BlockCodebook):
        coded = quantize_blocks(layers, settings, _entries_for(layers, model), model.side)
    else:
        coded = quantize_blocks(layers, settings)
    container = Container(
        "block", *layers.shape, layers.n_channels, coded.sections() | alpha_sections(layers.alpha)
    )
    return Compressed(container, Layers(coded.pixels(*layers.shape), layers.alpha), coded)


def _entries_for(layers: Layers, model: BlockCodebook) -> np.ndarray:
    entries = model.squares
    if entries.shape[2] < layers.color.shape[2]:
        raise InputError(
            "is in color and the codebook is gray; make one for color with `segmix fit --block`"
        )
    entries = entries @ LUMA.T if entries.shape[2] > layers.color.shape[2] else entries
    return to_bytes(entries, 255).reshape(len(entries), -1)
