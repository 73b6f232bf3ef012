"""Masks of the truth: label images, or pictures in the flat colors of the classes' strokes."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from segmix.errors import InputError, UsageError
from segmix.files.matching import MASK_ENDINGS, Companions, images_under
from segmix.files.search import Found
from segmix.measurement.agreement import HIDDEN
from segmix.pictures.display import as_display
from segmix.pictures.picture import Picture
from segmix.segmentation.runs import Runs
from segmix.segmentation.teaching.keys import is_paint, nearest_key

TRUTH_ENDINGS = (*MASK_ENDINGS, ".truth", "_truth", "-truth", "_gt", "_labels", "_Labels")
MOST_VALUES = 4096  # in one strip
HIDDEN_CODE = -1
LEAST_COLOR_SHARE = 1e-3  # a color that no class has and that is rarer than this is a soft edge
NOT_A_MASK = "has too many values for a mask; give a label image, or flat colors saved as PNG"


def match_truth(images: Sequence[Found], truth: Path) -> dict[int, Path]:
    """The mask of each image that has one, by its place in the list."""
    if not truth.exists():
        raise InputError(f"{truth}: no such file or folder of masks; check the path")
    if not truth.is_dir():
        if len(images) > 1:
            raise UsageError(f"--truth {truth} is one mask for several images; give a folder")
        return {0: truth}
    companions = Companions(truth, images_under(truth), TRUTH_ENDINGS)
    masks = companions.one_each([(image.path, image.place) for image in images], "mask")
    if not masks:
        raise InputError(
            f"{truth}: no mask in it matches an image; "
            "name each like its image, such as leaf.png for leaf.jpg"
        )
    return masks


def truth_in(strip: Picture, class_keys: Sequence[str]) -> tuple[list[str], np.ndarray]:
    """Keys, which may repeat, and each pixel's place among them."""
    is_colored = strip.pixels.shape[2] > 1
    runs = Runs.of(_color_codes(strip) if is_colored else _numbers(strip))
    values, which = np.unique(runs.labels, return_inverse=True)
    if len(values) > MOST_VALUES:
        raise InputError(NOT_A_MASK)
    if is_colored:
        shares = np.bincount(which, runs.lengths) / runs.lengths.sum()
        keys = [_color_key(*it, class_keys) for it in zip(values.tolist(), shares)]
    else:
        keys = [str(int(value)) if value >= 0 else HIDDEN for value in values]
    return keys, runs.spread(which.astype(np.int16))


def _numbers(strip: Picture) -> np.ndarray:
    values = strip.pixels[..., 0]
    if values.dtype.kind == "f" and (values % 1).any():
        raise InputError("has fractions, and a mask needs whole numbers; threshold it first")
    return (
        values
        if strip.included is None
        else np.where(strip.included, values, np.int32(HIDDEN_CODE))
    )


def _color_codes(strip: Picture) -> np.ndarray:
    red, green, blue = np.moveaxis(as_display(strip), -1, 0).astype(np.int32)
    codes = red << 16 | green << 8 | blue
    return codes if strip.included is None else np.where(strip.included, codes, HIDDEN_CODE)


def _color_key(code: int, share: float, class_keys: Sequence[str]) -> str:
    if code == HIDDEN_CODE:
        return HIDDEN
    key = nearest_key(f"#{code:06x}", class_keys)
    if key in class_keys:
        return key
    gray, rest = divmod(code, 0x010101)
    if code == 0 or (not rest and not any(map(is_paint, class_keys))):
        return str(gray)  # labels that were saved as RGB
    return key if share >= LEAST_COLOR_SHARE else HIDDEN
