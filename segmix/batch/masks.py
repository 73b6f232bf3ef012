"""Finding each input's mask."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from segmix.errors import InputError
from segmix.files.matching import MASK_ENDINGS, Companions, images_under
from segmix.tasks.base import Input


def with_masks(inputs: Sequence[Input], masks: Path) -> list[Input]:
    """`masks` is one file for all, or a folder of them named like their images, in any format."""
    if not masks.exists():
        raise InputError(f"{masks}: no such file or folder of masks; check the path")
    if not masks.is_dir():
        return [replace(item, mask=masks) for item in inputs]
    companions = Companions(masks, images_under(masks), MASK_ENDINGS)
    return [item if item.problem else _matched(item, masks, companions) for item in inputs]


def _matched(item: Input, masks: Path, companions: Companions) -> Input:
    """The input with its mask, or with its problem."""
    try:
        mask = companions.of(item.path, item.place, "mask")
    except InputError as error:
        return replace(item, problem=str(error))
    if mask is None:
        return replace(item, problem=f"has no mask; add {masks / item.place.with_suffix('.png')}")
    return replace(item, mask=mask)
