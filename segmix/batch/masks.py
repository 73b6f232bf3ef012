"""Finding each input's mask."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from segmix.batch.inputs import IMAGE_SUFFIXES
from segmix.errors import InputError
from segmix.tasks.base import Input

NAME_ENDINGS = ("", ".mask", "_mask", "-mask")


def with_masks(inputs: Sequence[Input], masks: Path) -> list[Input]:
    """`masks` is one file for all, or a folder in which a mask has its image's name, with any suffix."""
    if not masks.exists():
        raise InputError(f"{masks}: no such file or folder of masks; check the path")
    if not masks.is_dir():
        return [replace(item, mask=masks) for item in inputs]
    by_name = defaultdict(list)
    for path in sorted(masks.rglob("*")):
        if path.suffix.lower() in IMAGE_SUFFIXES:
            by_name[path.relative_to(masks).parent, path.stem].append(path)
    return [item if item.problem else _matched(item, masks, by_name) for item in inputs]


def _matched(item: Input, masks: Path, by_name: dict[tuple[Path, str], list[Path]]) -> Input:
    names = [item.place.name, *(item.place.stem + ending for ending in NAME_ENDINGS)]
    for key in ((folder, name) for folder in (item.place.parent, Path()) for name in names):
        found = [path for path in by_name.get(key, []) if path.resolve() != item.path.resolve()]
        found = [path for path in found if path.name == item.place.name] or found
        if len(found) > 1:
            return replace(
                item, problem=f"{found[0]} and {found[1]} could both be its mask; remove one"
            )
        if found:
            return replace(item, mask=found[0])
    return replace(item, problem=f"has no mask; add {masks / item.place.with_suffix('.png')}")
