"""`segmix denoise`, for one image."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import ClassVar

import numpy as np

from segmix.api.denoise import marked
from segmix.errors import InputError
from segmix.files.outputs import Outputs
from segmix.files.pictures import TIFF_SUFFIXES, encode_pictures, lost_in
from segmix.files.reading import read_picture
from segmix.files.report.previews import encode_preview, preview_layers
from segmix.pictures.display import as_display
from segmix.pictures.picture import Picture
from segmix.restoration.restore import restore_picture
from segmix.settings.denoise import DenoiseSettings
from segmix.settings.reading import ReadSettings
from segmix.tasks.base import Input, Record, Table
from segmix.tasks.extras import PALETTES, extras_of

RECODED = (
    "its stored numbers stand for other tones or colors; "
    "the result holds those, without any nodata value or scale"
)


@dataclass(frozen=True)
class DenoiseTask:
    settings: DenoiseSettings
    report: bool
    max_pixels: int
    wanted: ReadSettings

    main_suffixes: ClassVar[tuple[str, ...]] = (".png", *TIFF_SUFFIXES)
    table: ClassVar[Table | None] = Table(
        (
            "width",
            "height",
            "filled_pixels",
            "sigma",
            "least_sigma",
            "most_sigma",
            "grain",
            "stored_sigma",
        )
    )

    def __call__(self, source: Input, outputs: Outputs) -> Record:
        picture = read_picture(source.path, self.max_pixels, self.wanted)
        header = picture.header
        path = _result_path(picture, outputs)
        outputs.check([path])  # before the slow part
        missing, mask_notes = marked(source.mask, picture, self.max_pixels, self.wanted)
        nodata = header.tags.nodata if path.suffix.lower() in TIFF_SUFFIXES else None
        restored = restore_picture(picture, self.settings.sigma, missing, nodata)
        files = _encoded(path, restored.samples, picture)
        if self.report:
            files[outputs.preview_path] = _preview(picture, restored.samples)
        recoding = [RECODED] if header.tags.is_recoded else []
        return {
            "width": header.width,
            "height": header.height,
            **{name: round(value, 2) for name, value in asdict(restored.noise).items()},
            "stored_sigma": float(f"{restored.noise.stored_sigma:.3g}"),
            "filled_pixels": 0 if missing is None else int(missing.sum()),
            "notes": [*header.notes, *mask_notes, *recoding, *lost_in(path, header)],
            "outputs": outputs.write(files, extras_of(path, PALETTES, outputs)),
        }


def _result_path(picture: Picture, outputs: Outputs) -> Path:
    """A PNG, unless the values or a map's grid need a TIFF, or the user named the file."""
    header = picture.header
    dtype = picture.pixels.dtype
    fits_png = dtype in (np.uint8, np.uint16) and header.n_channels in (1, 3)
    is_stack = header.tags.has_channel_pages and header.n_channels > 1
    path = outputs.main_path("png" if fits_png and not header.tags.geo and not is_stack else "tif")
    if not fits_png and path.suffix.lower() == ".png":
        values = f"{dtype} values" if header.n_channels in (1, 3) else f"{header.n_channels} bands"
        raise InputError(f"has {values}, which PNG cannot hold; give -o a .tif name")
    return path


def _encoded(path: Path, samples: np.ndarray, picture: Picture) -> dict[Path, bytes]:
    """A map with gaps but neither nodata nor alpha gets a mask, and so no extra band."""
    header = picture.header
    is_map = bool(header.tags.geo) and path.suffix.lower() in TIFF_SUFFIXES
    is_marked = header.tags.nodata is not None or picture.alpha is not None
    if not is_map or is_marked or picture.included is None:
        return encode_pictures({path: samples}, header, has_values=True)
    from segmix.files.tiff import with_mask

    files = encode_pictures({path: samples[..., : header.n_channels]}, header, has_values=True)
    return {path: with_mask(files[path], picture.included)}


def _preview(before: Picture, restored_samples: np.ndarray) -> bytes:
    pixels = np.nan_to_num(restored_samples[..., : before.header.n_channels])
    after = replace(before, pixels=pixels)
    layers = preview_layers([as_display(before), as_display(after)], before.header)
    return encode_preview(layers)
