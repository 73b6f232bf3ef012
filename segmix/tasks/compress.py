"""`segmix compress` and `segmix decompress`, for one file."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np

from segmix.compression.codebook import Coded
from segmix.compression.codec import Compressed, compress_layers, decompress_container
from segmix.compression.container import MAX_BYTES, Container
from segmix.compression.layers import Layers, squared_error
from segmix.files.models import encode_model
from segmix.files.outputs import Outputs
from segmix.files.palettes import tile_sheet
from segmix.files.pictures import lost_in
from segmix.files.png import encode_png
from segmix.files.reading import read_picture
from segmix.files.text import read_bytes
from segmix.models.codebooks import BlockCodebook, Palette
from segmix.models.model import Model
from segmix.settings.compress import CompressSettings
from segmix.settings.reading import ReadSettings
from segmix.tasks.base import Input, Record, Table
from segmix.tasks.extras import extras_of
from segmix.tasks.info import describe_container
from segmix.tasks.savings import TABLE, before_and_after, savings


@dataclass(frozen=True)
class CompressTask:
    settings: CompressSettings
    model: Model | None
    save: tuple[str, ...]
    report: bool
    max_pixels: int
    wanted: ReadSettings

    main_suffixes: ClassVar[tuple[str, ...]] = (".smx",)
    table: ClassVar[Table | None] = TABLE

    def __call__(self, source: Input, outputs: Outputs) -> Record:
        picture = read_picture(source.path, self.max_pixels, self.wanted)
        original = Layers.of(picture)
        compressed = compress_layers(original, self.settings, self.model)
        data = compressed.container.to_bytes()
        path = outputs.main_path("smx")
        files = {path: data}
        if "codebook" in self.save and compressed.coded:
            files |= _codebook_files(compressed.coded, compressed, original, outputs)
        if self.report:
            preview = before_and_after(original, compressed.copy, picture.header)
            files[outputs.preview_path] = preview
        record = describe_container(compressed.container)
        notes = lost_in(path, picture.header)
        record |= savings(source.path, data, original, compressed.copy, notes)
        extras = extras_of(path, ["codebook.json", "codebook.png"], outputs)
        return record | {"outputs": outputs.write(files, extras)}


@dataclass(frozen=True)
class DecompressTask:
    max_pixels: int

    main_suffixes: ClassVar[tuple[str, ...]] = (".png",)
    table: ClassVar[Table | None] = None

    def __call__(self, source: Input, outputs: Outputs) -> Record:
        container = Container.parse(read_bytes(source.path, MAX_BYTES), self.max_pixels)
        data = encode_png(decompress_container(container).joined())
        record = describe_container(container)
        written = outputs.write({outputs.main_path("png"): data})
        return record | {"outputs": written}


def _codebook_files(
    coded: Coded, compressed: Compressed, original: Layers, outputs: Outputs
) -> dict[Path, bytes]:
    variance = squared_error(original, compressed.copy)
    counts = np.bincount(coded.indices.ravel(), minlength=len(coded.entries))
    if compressed.container.method == "block":
        model: Model = BlockCodebook.of(coded.entries, coded.block, counts, variance)
    else:
        one_row = Layers.split(coded.entries[None])
        colors = one_row.as_rgb()[0]
        model = Palette.of(colors, counts, variance)
    tiles = coded.entries.reshape(len(coded.entries), coded.block, coded.block, -1)
    return {
        outputs.path("codebook.json"): encode_model(model),
        outputs.path("codebook.png"): encode_png(tile_sheet(tiles)),
    }
