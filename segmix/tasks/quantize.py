"""`segmix quantize`, for one image."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from segmix.api.compress import Quantizer
from segmix.compression.layers import Layers
from segmix.files.indexed import INDEXED_ENCODERS
from segmix.files.outputs import Outputs
from segmix.files.palettes import encode_gimp_palette, swatches
from segmix.files.png import encode_png
from segmix.files.reading import read_picture
from segmix.pictures.color import hex_code
from segmix.pictures.drawings import Indexed
from segmix.tasks.base import Input, Record, Table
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

    main_suffixes: ClassVar[tuple[str, ...]] = tuple(INDEXED_ENCODERS)
    table: ClassVar[Table | None] = TABLE

    def __call__(self, source: Input, outputs: Outputs) -> Record:
        picture = read_picture(source.path, self.max_pixels)
        path, original = outputs.main_path("png"), Layers.of(picture)
        is_gif = path.suffix.lower() == ".gif"
        indexed = _for_gif(self.quantizer, original) if is_gif else self.quantizer(original)
        files = {path: INDEXED_ENCODERS[path.suffix.lower()](indexed)}
        notes = (
            [GIF_ALPHA]
            if is_gif and original.alpha is not None and (original.alpha % 255).any()
            else []
        )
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
        written = [] if skipped else outputs.write(files)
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
    indexed = quantizer(
        layers if layers.alpha is None else replace(layers, alpha=_hard(layers.alpha))
    )
    if indexed.palette.shape[1] == 3:
        return indexed
    palette = np.column_stack([indexed.palette[:, :3], _hard(indexed.palette[:, 3])])
    merged = np.where(palette[:, 3], np.arange(len(palette)), palette[:, 3].argmin()).astype(
        np.uint8
    )
    return Indexed(palette, merged.take(indexed.indices))


def _hard(alpha: np.ndarray) -> np.ndarray:
    return (alpha >= 128) * np.uint8(255)
