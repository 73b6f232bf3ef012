"""`segmix quantize`, for one image."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from segmix.api.compress import Quantizer
from segmix.compression.layers import Layers
from segmix.files.indexed import INDEXED_SUFFIXES, encode_indexed
from segmix.files.outputs import Outputs, Written
from segmix.files.palettes import encode_gimp_palette, swatches
from segmix.files.pictures import lost_in
from segmix.files.png import encode_png
from segmix.files.reading import read_picture
from segmix.pictures.channels import OPAQUE
from segmix.pictures.color import hex_code
from segmix.pictures.drawings import Indexed
from segmix.settings.reading import ReadSettings
from segmix.tasks.base import Input, Record, Table
from segmix.tasks.extras import PALETTES, extras_of
from segmix.tasks.savings import TABLE, before_and_after, savings

GIF_ALPHA = (
    "GIF has no partial transparency, so each pixel is now opaque or hidden; PNG and WebP keep it"
)


@dataclass(frozen=True)
class QuantizeTask:
    quantizer: Quantizer
    skip_if_larger: bool
    save: tuple[str, ...]
    report: bool
    max_pixels: int
    wanted: ReadSettings

    main_suffixes: ClassVar[tuple[str, ...]] = INDEXED_SUFFIXES
    table: ClassVar[Table | None] = TABLE

    def __call__(self, source: Input, outputs: Outputs) -> Record:
        picture = read_picture(source.path, self.max_pixels, self.wanted)
        original = Layers.of(picture)
        path = outputs.main_path("png")
        suffix = path.suffix.lower()
        is_gif = suffix == ".gif"
        indexed = _for_gif(self.quantizer, original) if is_gif else self.quantizer(original)
        files = {path: encode_indexed(indexed, suffix, picture.header.tags)}

        notes = [GIF_ALPHA] if is_gif and _has_partial_alpha(original) else []
        notes += lost_in(path, picture.header)
        copy = Layers.split(indexed.colors())
        record = savings(source.path, files[path], original, copy, notes)
        if self.report:
            files[outputs.preview_path] = before_and_after(original, copy, picture.header)
        codes = [hex_code(color) for color in indexed.palette]
        if "palette" in self.save:
            files[outputs.path("palette.gpl")] = encode_gimp_palette(indexed.palette, codes)
            files[outputs.path("palette.png")] = encode_png(swatches(indexed.palette))

        skipped = self.skip_if_larger and record["output_bytes"] > record["input_bytes"]
        if skipped:
            record["notes"].append("skipped, as --skip-if-larger asks")
        written = Written() if skipped else outputs.write(files, extras_of(path, PALETTES, outputs))
        return {
            "method": "palette",
            "k": len(codes),
            **record,
            "skipped": skipped,
            "palette": codes,
            "outputs": written,
        }


def _for_gif(quantizer: Quantizer, layers: Layers) -> Indexed:
    """All or nothing for alpha, and one transparent entry."""
    if layers.alpha is not None:
        layers = replace(layers, alpha=_hard(layers.alpha))
    indexed = quantizer(layers)
    if indexed.palette.shape[1] == 3:
        return indexed
    alpha = _hard(indexed.palette[:, 3])
    palette = np.column_stack([indexed.palette[:, :3], alpha])
    first_hidden = alpha.argmin()
    new_indices = np.where(alpha > 0, np.arange(len(palette)), first_hidden).astype(np.uint8)
    return Indexed(palette, new_indices.take(indexed.indices))


def _has_partial_alpha(layers: Layers) -> bool:
    return layers.alpha is not None and bool((layers.alpha % OPAQUE).any())


def _hard(alpha: np.ndarray) -> np.ndarray:
    """Each alpha rounded to hidden or opaque."""
    return (alpha > OPAQUE // 2) * np.uint8(OPAQUE)
