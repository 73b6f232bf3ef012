"""Telling which files in the input folders were not taken."""

from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path

from segmix.files.marks import is_ours
from segmix.files.reading import AS_OME_TIFF, IMAGE_SUFFIXES, UNREAD_FORMATS
from segmix.files.reading.world_files import world_suffixes
from segmix.files.search import find_others

WORLD_SUFFIXES = {world for suffix in IMAGE_SUFFIXES for world in world_suffixes(suffix)}
SIDE_ENDINGS = (".aux.xml", ".aux", ".msk", ".ovr", ".prj", ".tab", ".xmp", *WORLD_SUFFIXES)
SYSTEM_FILES = ("thumbs.db", "desktop.ini")  # which Windows hides
MOST_NAMED = 8  # suffixes


def passed_over_notes(
    arguments: Sequence[str], suffixes: Collection[str], output: Path, aside: Sequence[Path]
) -> list[str]:
    """One note, or none, that counts them by suffix."""
    others = find_others(arguments, suffixes, output, aside)
    counts = Counter(path.suffix.lower() for path in others if _is_worth_telling(path))
    if not counts:
        return []
    commonest = counts.most_common(MOST_NAMED)
    parts = [f"{count:,} {suffix or 'with no suffix'}" for suffix, count in commonest]
    if n_rest := counts.total() - sum(count for _, count in commonest):
        parts.append(f"{n_rest:,} more")
    files = "1 file was" if counts.total() == 1 else f"{counts.total():,} files were"
    remedy = "to try one, give its own path"
    if unread := sorted({UNREAD_FORMATS[it] for it in counts if it in UNREAD_FORMATS}):
        remedy = f"{' and '.join(unread)} files are not read, so export them {AS_OME_TIFF}"
    return [f"{files} passed over ({', '.join(parts)}); {remedy}"]


def _is_worth_telling(path: Path) -> bool:
    name = path.name.lower()
    return not (name.endswith(SIDE_ENDINGS) or name in SYSTEM_FILES or is_ours(path))
