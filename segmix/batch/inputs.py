"""Finding the files that the arguments stand for."""

import glob
import os
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from segmix.files.marks import is_ours
from segmix.settings.common import DEFAULT_OUTPUT

IMAGE_SUFFIXES = (".jpg", ".jpeg", ".jpe", ".jfif", ".png")
RESULT_KINDS = {
    "segments",
    "labels",
    "uncertainty",
    "overlay",
    "masks",
    "probabilities",
    "outliers",
    "soft",
    "palette",
    "codebook",
}
CLUTTER_FOLDERS = {"__MACOSX", "@eaDir", "$RECYCLE.BIN", DEFAULT_OUTPUT}


@dataclass(frozen=True, slots=True)
class Input:
    path: Path
    place: Path  # where it goes in the output folder, before any collision is settled
    problem: str | None = None  # set if the argument stands for no file


def find_inputs(arguments: Sequence[str], suffixes: Collection[str], output: Path) -> list[Input]:
    """Each file once, in the order given; a folder's or a glob's files in the order of their names."""
    found: dict[str, Input] = {}
    n_folders = sum(Path(argument).is_dir() for argument in arguments)
    for argument in arguments:
        for item in _expand(argument, suffixes, output.resolve(), named=n_folders > 1):
            found.setdefault(os.path.normcase(item.path.absolute()), item)
    return list(found.values())


def is_single_file(arguments: Sequence[str]) -> bool:
    return len(arguments) == 1 and not Path(arguments[0]).is_dir() and not _is_glob(arguments[0])


def _is_glob(argument: str) -> bool:
    """A file that is really called `scan[1].png` is no pattern."""
    return any(sign in argument for sign in "*?[") and not os.path.lexists(argument)


def _expand(argument: str, suffixes: Collection[str], output: Path, named: bool) -> list[Input]:
    path = Path(argument)
    if path.is_dir():
        prefix = Path(path.resolve().name if named else "")
        items = [_below(file, path, prefix) for file in _walk(path, suffixes, output, set())]
        problem = f"no {', '.join(suffixes)} file in this folder; check the path"
    elif _is_glob(argument):
        root = Path(*takewhile(lambda part: not any(sign in part for sign in "*?["), path.parts))
        items = [_below(file, root, Path()) for file in _matches(argument, root, suffixes, output)]
        problem = "no such file, and no image matches it as a pattern; check the path"
    else:
        return [Input(path, Path(path.name))]
    return items or [Input(path, Path(path.name), problem)]


def _below(file: Path, root: Path, prefix: Path) -> Input:
    place = prefix.joinpath(*(part for part in file.relative_to(root).parts if part != ".."))
    return Input(file, place, "this folder cannot be read; check its permissions" if file.is_dir() else None)


def _matches(pattern: str, root: Path, suffixes: Collection[str], output: Path) -> Iterator[Path]:
    seen: set[Path] = set()
    for match in map(Path, sorted(glob.glob(pattern, recursive=True))):  # noqa: PTH207 (the pattern may be absolute)
        between = [folder for folder in (match, *match.parents) if root in folder.parents and folder.is_dir()]
        if any(_is_skipped(folder, output) for folder in between):
            continue
        if match.is_dir():
            yield from _walk(match, suffixes, output, seen)
        elif match.suffix.lower() in suffixes and not _is_result(match, ()) and match.resolve() not in seen:
            seen.add(match.resolve())
            yield match


def _walk(folder: Path, suffixes: Collection[str], output: Path, seen: set[Path]) -> Iterator[Path]:
    """The files of a tree, and any folder in it that cannot be read. Links are followed, each folder once."""
    if (real := folder.resolve()) in seen:
        return
    seen.add(real)
    try:
        entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith("."))
    except OSError:
        yield folder
        return
    folders = [entry for entry in entries if entry.is_dir()]
    files = sorted({entry for entry in entries if entry.suffix.lower() in suffixes}.difference(folders))
    neighbors = files if real.is_relative_to(output) else ()
    yield from (file for file in files if not _is_result(file, neighbors))
    for entry in sorted(folders, key=Path.is_symlink):  # a real folder keeps its own name
        if not _is_skipped(entry, output):
            yield from _walk(entry, suffixes, output, seen)


def _is_skipped(folder: Path, output: Path) -> bool:
    return folder.name in CLUTTER_FOLDERS or folder.resolve() == output


def _is_result(file: Path, neighbors: Collection[Path]) -> bool:
    """A map that segmix drew, or, in the output folder, a picture that it made from one of `neighbors`."""
    if RESULT_KINDS.intersection(file.name.split(".")[1:]):
        return is_ours(file)
    return bool(neighbors) and is_ours(file) and any(file.stem in (it.stem, it.name) for it in neighbors if it != file)
