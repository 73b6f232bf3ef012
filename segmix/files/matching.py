"""Finding the file that belongs to an image by its name, as its mask or its strokes."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from pathlib import Path

from segmix.errors import InputError
from segmix.files.reading import IMAGE_SUFFIXES

MASK_ENDINGS = (".mask", "_mask", "-mask")
STROKE_ENDINGS = (*MASK_ENDINGS, ".strokes", "_strokes", "-strokes", "_scribbles", "_Labels")


def images_under(folder: Path) -> list[Path]:
    """In the order of their names, without hidden ones."""
    return [
        path
        for path in sorted(folder.rglob("*"))
        if path.suffix.lower() in IMAGE_SUFFIXES and not path.name.startswith(".")
    ]


class Companions:
    """The `files` under a `folder`, each named like an image with perhaps one of `endings`."""

    def __init__(self, folder: Path, files: Sequence[Path], endings: Sequence[str]) -> None:
        self._folder = folder
        self._endings = ("", *endings)
        self._by_name: dict[tuple[Path, str], list[Path]] = defaultdict(list)
        for path in files:
            self._by_name[path.relative_to(folder).parent, path.stem].append(path)

    def lies_beside(self, file: Path, place: Path) -> bool:
        """Whether one of the files is in the subfolder that `place` names."""
        return file.parent == self._folder / place.parent

    def of(self, image: Path, place: Path, noun: str) -> Path | None:
        """Sought in the subfolder that `place` names, and then at the top."""
        folders = [place.parent, Path()]
        names = [place.name, *(place.stem + ending for ending in self._endings)]
        for folder, name in product(folders, names):
            candidates = self._by_name.get((folder, name), [])
            others = [path for path in candidates if path.resolve() != image.resolve()]
            found = [path for path in others if path.name == place.name] or others
            if len(found) > 1:
                raise InputError(f"{found[0]} and {found[1]} could both be its {noun}; remove one")
            if found:
                return found[0]
        return None
