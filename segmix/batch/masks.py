"""Finding each input's mask."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

from segmix.batch.inputs import IMAGE_SUFFIXES
from segmix.errors import InputError
from segmix.tasks.base import Input

NAME_ENDINGS = ("", ".mask", "_mask", "-mask")


def with_masks(inputs: Sequence[Input], masks: Path) -> list[Input]:
    """`masks` is one file for all, or a folder of them named like their images, in any format."""
    if not masks.exists():
        raise InputError(f"{masks}: no such file or folder of masks; check the path")
    if not masks.is_dir():
        return [replace(item, mask=masks) for item in inputs]
    by_name = defaultdict(list)
    for path in sorted(masks.rglob("*")):
        if path.suffix.lower() in IMAGE_SUFFIXES:
            folder = path.relative_to(masks).parent
            by_name[folder, path.stem].append(path)
    return [item if item.problem else _matched(item, masks, by_name) for item in inputs]


def _matched(item: Input, masks: Path, by_name: dict[tuple[Path, str], list[Path]]) -> Input:
    """The input with its mask, sought in its own subfolder and then at the top; or its problem."""
    folders = [item.place.parent, Path()]
    names = [item.place.name, *(item.place.stem + ending for ending in NAME_ENDINGS)]
    for folder, name in product(folders, names):
        candidates = by_name.get((folder, name), [])
        others = [path for path in candidates if path.resolve() != item.path.resolve()]
        exact = [path for path in others if path.name == item.place.name]
        found = exact or others
        if len(found) > 1:
            problem = f"{found[0]} and {found[1]} could both be its mask; remove one"
            return replace(item, problem=problem)
        if found:
            return replace(item, mask=found[0])
    expected = masks / item.place.with_suffix(".png")
    return replace(item, problem=f"has no mask; add {expected}")
