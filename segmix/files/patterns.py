"""Globs. The standard library's `**` follows links in circles."""

import glob
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

ANY_DEPTH = "**"


def matching_paths(pattern: str) -> list[Path]:
    """In the order of their names. `**` enters each folder once, and no link that leads up."""
    path = Path(pattern)
    if ANY_DEPTH not in path.parts:
        names = glob.glob(pattern)  # noqa: PTH207 (it may be absolute)
        return [Path(name) for name in sorted(names)]
    parts = path.parts[1:] if path.anchor else path.parts
    matches = set(_matches(Path(path.anchor), parts))
    if pattern.endswith(("/", os.sep)):
        matches = {match for match in matches if match.is_dir()}
    return sorted(matches - {Path()}, key=str)


def leads_up(entry: Path) -> bool:
    """Whether it is a link to the folder that it lies in, or to one above."""
    return real_path(entry.parent).is_relative_to(real_path(entry))


def real_path(path: Path) -> Path:
    return Path(os.path.realpath(path))  # `resolve` raises on a link to itself


def has_wildcard(text: str) -> bool:
    drive_aside = os.path.splitdrive(text)[1]  # on Windows, a long path starts with \\?\
    return any(sign in drive_aside for sign in "*?[")


def _matches(start: Path, parts: Sequence[str]) -> Iterator[Path]:
    if not parts:
        yield start
        return
    part, *rest = parts
    if part == ANY_DEPTH:
        if not rest and os.path.isdir(start):  # noqa: PTH112 (it never raises)
            yield start
        for folder in _folders(start, set()):
            yield from _matches(folder, rest or ["*"])
    else:
        for entry in _entries(start, part):
            yield from _matches(entry, rest)


def _folders(folder: Path, seen: set[Path]) -> Iterator[Path]:
    """This folder and those below it, without hidden ones."""
    real = real_path(folder)
    if real in seen:
        return
    seen.add(real)
    yield folder
    for entry in _entries(folder, "*/"):
        yield from _folders(entry, seen)


def _entries(folder: Path, part: str) -> list[Path]:
    """Those that match one part of a pattern. A link that leads up must be named outright."""
    entries = [folder / name for name in sorted(glob.glob(part, root_dir=folder))]  # noqa: PTH207
    if not has_wildcard(part):
        return entries
    return [it for it in entries if not (os.path.isdir(it) and leads_up(it))]  # noqa: PTH112
