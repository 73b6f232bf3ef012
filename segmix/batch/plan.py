"""Choosing every output name before any work starts, so that none collide."""

import os
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from segmix.batch.inputs import IMAGE_SUFFIXES, RESULT_KINDS
from segmix.errors import UsageError
from segmix.files.outputs import Outputs
from segmix.tasks.base import Input

FILE_SUFFIXES = {*IMAGE_SUFFIXES, ".json", ".smx", ".csv", ".svg"}


@dataclass(frozen=True)
class Destination:
    """What `-o` names."""

    folder: Path
    main: Path | None
    overwrite: bool

    @classmethod
    def parse(
        cls, output: str, main_suffixes: Collection[str], overwrite: bool, single: bool
    ) -> "Destination":
        path = Path(output)
        if (
            path.is_dir()
            or output.endswith(("/", "\\"))
            or path.suffix.lower() not in FILE_SUFFIXES
        ):
            if path.exists() and not path.is_dir():
                raise UsageError(
                    f"-o {output} is a file; give a folder, or a name ending in {' or '.join(main_suffixes)}"
                )
            return cls(path, None, overwrite)
        if not single:
            raise UsageError(
                f"-o {output} names one file, but there may be several inputs; give a folder"
            )
        if path.suffix.lower() not in main_suffixes:
            raise UsageError(f"-o {output} must be a folder or end in {' or '.join(main_suffixes)}")
        return cls(path.parent, path, overwrite)


def plan_outputs(
    inputs: Sequence[Input], destination: Destination, also_read: Sequence[Path] = ()
) -> list[Outputs]:
    """`also_read` are other files of the user's, such as a model, which must not be replaced either."""
    if destination.main:
        targets = [destination.folder / destination.main.stem.removesuffix(".segments")]
    else:
        targets = [
            destination.folder / name for name in _distinct_names([item.place for item in inputs])
        ]
    at_risk = defaultdict(set)
    for path in [
        *(item.path for item in inputs),
        *(item.mask for item in inputs if item.mask),
        *also_read,
    ]:
        for alias in {Path(os.path.realpath(path)), Path(os.path.realpath(path.parent), path.name)}:
            at_risk[_family(alias.parent, alias.name)].add(alias)

    def outputs(target: Path) -> Outputs:
        family = at_risk.get(_family(target.parent.resolve(), target.name), ())
        nearby = tuple(
            path
            for path in family
            if _folded(Path(path.name)).startswith(_folded(Path(target.name)))
        )
        return Outputs(target.parent, target.name, destination.overwrite, destination.main, nearby)

    return [outputs(target) for target in targets]


def plan_model(inputs: Sequence[Input], destination: Destination) -> Outputs:
    """Where the one model of all the inputs goes, which is checked before it is fitted."""
    paths = tuple(item.path for item in inputs)
    outputs = Outputs(destination.folder, "model", destination.overwrite, destination.main, paths)
    outputs.check([outputs.main_path("json")])
    return outputs


def _distinct_names(places: Sequence[Path]) -> list[Path]:
    """Each name loses its suffix, unless it then matches another, even where case is ignored."""
    stems = [place.parent / place.stem for place in places]
    uses = Counter(map(_folded, stems))
    names, taken = [], set()
    for place, stem in zip(places, stems):
        base, _, kind = _folded(stem).rstrip("0123456789").rstrip(".").rpartition(".")
        collides = uses[_folded(stem)] > 1 or (base in uses and kind in {*RESULT_KINDS, "model"})
        name = wanted = place if collides else stem
        numbers = count(2)
        while _folded(name) in taken:
            name = wanted.with_name(f"{wanted.name}-{next(numbers)}")
        taken.add(_folded(name))
        names.append(name)
    return names


def _family(folder: Path, name: str) -> str:
    """All the outputs of one input share their folder and their name up to the first dot."""
    return _folded(folder / name.partition(".")[0])


def _folded(path: Path) -> str:
    return unicodedata.normalize("NFC", str(path)).casefold()
