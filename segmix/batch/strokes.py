"""Finding each input's own strokes."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from segmix.files.names import first_few
from segmix.files.strokes import Matched, match_strokes
from segmix.tasks.base import Input


def with_strokes(inputs: Sequence[Input], scribbles: Path) -> tuple[list[Input], Matched]:
    """The inputs that are painted, and those that are known to fail; a note names the others."""
    matched = match_strokes([(item.path, item.place) for item in inputs], scribbles)
    strokes = {path.resolve() for path in matched.files.values()}  # they may lie among the images
    chosen = []
    bare = []
    for number, item in enumerate(inputs):
        if number in matched.files or item.problem or not item.path.exists():
            chosen.append(replace(item, strokes=matched.files.get(number)))
        elif item.path.resolve() not in strokes:
            bare.append(item.place)
    if not bare:
        return chosen, matched
    note = f"images with no scribbles are passed over: {first_few(bare)}"
    return chosen, replace(matched, notes=(*matched.notes, note))
