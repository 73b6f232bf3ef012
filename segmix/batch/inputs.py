"""The inputs that the arguments stand for."""

from collections.abc import Collection, Sequence
from pathlib import Path

from segmix.files.search import find_files
from segmix.tasks.base import Input


def find_inputs(
    arguments: Sequence[str], suffixes: Collection[str], output: Path, aside: Sequence[Path]
) -> list[Input]:
    found = find_files(arguments, suffixes, output, aside)
    return [Input(file.path, file.place, problem=file.problem) for file in found]
