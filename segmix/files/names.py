"""The names that inputs have in the output folder, and in notes."""

import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import count
from pathlib import Path

from segmix.files.search import RESULT_KINDS

MOST_NAMED = 3  # files in a note


def distinct_names(places: Sequence[Path]) -> list[Path]:
    """Each name loses its suffix, unless it then matches another, even where case is ignored."""
    stems = [place.parent / place.stem for place in places]
    uses = Counter(map(folded, stems))
    names = []
    taken = set()
    for place, stem in zip(places, stems):
        collides = uses[folded(stem)] > 1 or _is_named_like_result(stem, uses)
        wanted = place if collides else stem
        name = wanted
        numbers = count(2)
        while folded(name) in taken:
            name = wanted.with_name(f"{wanted.name}-{next(numbers)}")
        taken.add(folded(name))
        names.append(name)
    return names


def _is_named_like_result(stem: Path, folded_stems: Collection[str]) -> bool:
    """Like `photo.labels` or `photo.masks.3`, where `photo` is an input too."""
    unnumbered = folded(stem).rstrip("0123456789").rstrip(".")
    base, _, kind = unnumbered.rpartition(".")
    return base in folded_stems and (kind in RESULT_KINDS or kind == "model")


def folded(path: Path | str) -> str:
    """The same for any two names that some file system would take for one."""
    return unicodedata.normalize("NFC", str(path)).casefold()


def first_few(paths: Sequence[Path]) -> str:
    names = ", ".join(path.as_posix() for path in paths[:MOST_NAMED])
    if len(paths) > MOST_NAMED:
        names += f" and {len(paths) - MOST_NAMED:,} more"
    return names
