"""Which pixels a mask marks, as its author meant it."""

from collections import Counter
from dataclasses import dataclass
from typing import Literal

import numpy as np

from segmix.errors import InputError
from segmix.pictures.levels import Levels
from segmix.pictures.picture import Header, Picture, Raster
from segmix.pictures.strips import strips

TONE = 0.12  # of the brightest: so near to black, or to white, is that tone
TWO_TONED = 0.9  # of a layer's paint is black or white, if it is the white that marks
QUARTER_TURNS = (5, 6, 7, 8)  # the EXIF orientations that swap height and width
TAKEN_AS_LABELS = "its mask holds labels, so every pixel of it that is not 0 is marked"
BY_COLOR = "its mask's color table does not start with black, and the bright pixels are marked"
CUT_AT_HALF = "its mask has many values in between, and marks only the pixels over {:g}"


@dataclass(frozen=True)
class Mask:
    """A cut-out marks what is opaque, labels what is not 0, and any other its brighter half."""

    raster: Raster
    kind: Literal["cutout", "labels", "tones"]
    threshold: float  # of alpha, or of brightness
    notes: tuple[str, ...]

    @classmethod
    def of(cls, raster: Raster, image: Header) -> "Mask":
        notes = check_fit(raster.header, image, "the mask is")
        brightest = opaquest = 0.0
        for rows in strips(raster.header):
            strip = raster.strip(rows)
            brightest = max(brightest, float(_brightness(strip).max()))
            opaquest = max(opaquest, float(_opacity(strip).max()))
        counts: Counter[str] = Counter()
        levels = Levels(brightest)
        for rows in strips(raster.header):
            strip = raster.strip(rows)
            values = _brightness(strip)
            counts.update(_census(strip, values, brightest, opaquest))
            levels.add(values)
        if counts["hidden"] and not _is_two_toned(counts):
            return cls(raster, "cutout", opaquest / 2, notes)
        if levels.are_labels:
            return cls(raster, "labels", 0, (*notes, TAKEN_AS_LABELS))
        if raster.header.tags.is_recoded and raster.header.n_channels == 3:
            notes += (BY_COLOR,)
        elif levels.are_many:
            notes += (CUT_AT_HALF.format(brightest / 2),)
        return cls(raster, "tones", brightest / 2, notes)

    def marked(self, rows: slice) -> np.ndarray:
        """(height, width): whether each pixel of these rows is marked."""
        strip = self.raster.strip(rows)
        if self.kind == "cutout":
            return _opacity(strip) > self.threshold
        return _brightness(strip) > self.threshold


def check_fit(own: Header, image: Header, subject: str) -> tuple[str, ...]:
    """Refuse a mask or strokes of another size; and give a note if only the image was turned."""
    is_turned = image.tags.orientation != 1 and own.tags.orientation == 1
    turning = f"EXIF orientation {image.tags.orientation}"
    if (own.height, own.width) != (image.height, image.width):
        sizes = f"{subject} {own.width}×{own.height} and the image {image.width}×{image.height}"
        if is_turned and (own.width, own.height) == (image.height, image.width):
            raise InputError(f"{sizes}, once turned by its {turning}; turn them the same way")
        raise InputError(f"{sizes}; make them the same size")
    is_told_by_size = image.tags.orientation in QUARTER_TURNS and image.height != image.width
    if not is_turned or is_told_by_size:
        return ()
    return (f"it is turned by its {turning}, and {subject} not; check that they line up",)


def _census(
    strip: Picture, values: np.ndarray, brightest: float, opaquest: float
) -> dict[str, int]:
    """How many pixels there are of each kind that tells what a mask is."""
    is_hidden = _opacity(strip) <= opaquest / 2
    darkest = np.minimum.reduce(_channels(strip))
    masks = {
        "hidden": is_hidden,
        "visible": ~is_hidden,
        "black": ~is_hidden & (values <= TONE * brightest),
        "white": ~is_hidden & (darkest > (1 - TONE) * brightest),
    }
    return {name: int(np.count_nonzero(mask)) for name, mask in masks.items()}


def _is_two_toned(counts: Counter[str]) -> bool:
    """Whether a layer is painted in black and white, and is no picture that was cut out."""
    has_both = min(counts["black"], counts["white"]) > 0
    return has_both and counts["black"] + counts["white"] >= TWO_TONED * counts["visible"]


def _channels(strip: Picture) -> list[np.ndarray]:
    return [strip.pixels[..., channel] for channel in range(strip.pixels.shape[2])]


def _brightness(strip: Picture) -> np.ndarray:
    """(height, width): each pixel's brightest channel, or 0 where it is mostly hidden."""
    brightest = np.maximum.reduce(_channels(strip))
    if strip.alpha is not None:
        return brightest * (_opacity(strip) > 0.5)
    return brightest if strip.included is None else brightest * strip.included


def _opacity(strip: Picture) -> np.ndarray:
    """(height, width), from 0 to 1."""
    if strip.alpha is None:
        return np.broadcast_to(np.float32(1), strip.shape)
    return strip.alpha / np.float32(np.iinfo(strip.alpha.dtype).max)
