"""What every task is given, and what it promises."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, Protocol

from segmix.files.outputs import Outputs
from segmix.files.reading import open_raster
from segmix.files.text import blaming
from segmix.pictures.exclusion import Ignored, excluding
from segmix.pictures.picture import Raster

Record = dict[str, Any]


@dataclass(frozen=True, slots=True)
class Input:
    path: Path
    place: Path  # its name in tables, and where it goes in the output folder
    mask: Path | None = None
    problem: str | None = None  # set if it is already known to fail

    def absolute(self) -> "Input":
        mask = self.mask.absolute() if self.mask else None
        return replace(self, path=self.path.absolute(), mask=mask)

    @contextmanager
    def opened(self, max_pixels: int, ignored: Sequence[Ignored] = ()) -> Iterator[Raster]:
        """The image, with whatever is to be left out left out."""
        with ExitStack() as stack:
            raster = stack.enter_context(open_raster(self.path, max_pixels))
            mask = None
            if self.mask:
                with blaming(f"its mask {self.mask}"):
                    mask = stack.enter_context(open_raster(self.mask, max_pixels))
            yield excluding(raster, mask, ignored)


@dataclass(frozen=True)
class Table:
    """The columns of summary.csv after `image`."""

    columns: tuple[str, ...]
    key: str | None = None  # of a list in the record that gives several rows to an image

    def rows(self, record: Mapping[str, Any]) -> list[list[Any]]:
        entries = record[self.key] if self.key else [record]
        return [[entry[column] for column in self.columns] for entry in entries]


class Task(Protocol):
    """Picklable, and holding all that decides its results: a change makes earlier ones stale."""

    main_suffixes: ClassVar[tuple[str, ...]]  # that `-o` may end in
    table: ClassVar[Table | None]

    def __call__(self, source: Input, outputs: Outputs) -> Record:
        """Write the results, and return a record of them with their paths under "outputs"."""
