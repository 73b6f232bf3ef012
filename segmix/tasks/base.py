"""What every task is given, and what it promises."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, Protocol

from segmix.api.inputs import opened, opened_plainly
from segmix.files.outputs import Outputs
from segmix.pictures.exclusion import Ignored
from segmix.pictures.picture import Raster
from segmix.settings.reading import ReadSettings

Record = dict[str, Any]


@dataclass(frozen=True, slots=True)
class Input:
    path: Path
    place: Path  # its name in tables, and where it goes in the output folder
    mask: Path | None = None
    problem: str | None = None  # set if it is already known to fail
    strokes: Path | None = None

    def absolute(self) -> "Input":
        mask = self.mask.absolute() if self.mask else None
        strokes = self.strokes.absolute() if self.strokes else None
        return replace(self, path=self.path.absolute(), mask=mask, strokes=strokes)

    def opened(
        self, max_pixels: int, ignored: Sequence[Ignored], wanted: ReadSettings
    ) -> AbstractContextManager[Raster]:
        return opened(self.path, self.mask, ignored, max_pixels, wanted)

    def opened_strokes(
        self, max_pixels: int, wanted: ReadSettings
    ) -> AbstractContextManager[Raster | None]:
        if self.strokes is None:
            return nullcontext()
        return opened_plainly(self.strokes, max_pixels, wanted.for_labels())


@dataclass(frozen=True)
class Table:
    """The columns of summary.csv after `image`."""

    columns: tuple[str, ...]
    key: str | None = None  # of a list in the record that gives several rows to an image
    optional: tuple[str, ...] = ()  # further columns, which are left out if no row has them

    @property
    def is_by_page(self) -> bool:
        return "page" in self.columns

    def rows(self, record: Mapping[str, Any]) -> list[list[Any]]:
        if self.is_by_page:
            entries = [page | entry for page in record["pages"] for entry in page[self.key]]
        else:
            entries = record[self.key] if self.key else [record]
        return [[entry.get(it) for it in self.columns + self.optional] for entry in entries]


class Task(Protocol):
    """Picklable, and holding all that decides its results: a change makes earlier ones stale."""

    main_suffixes: ClassVar[tuple[str, ...]]  # that `-o` may end in
    table: ClassVar[Table | None]

    def __call__(self, source: Input, outputs: Outputs) -> Record:
        """Write the results, and return a record of them with what `write` gave under "outputs"."""
