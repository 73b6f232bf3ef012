"""Where one input's results go, and the one rule for replacing files."""

import hashlib
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from segmix.errors import OutputError
from segmix.files.marks import is_ours


@dataclass(frozen=True, slots=True)
class Outputs:
    folder: Path
    name: str
    overwrite: bool = False
    main: Path | None = None  # the main output, if the user named it
    inputs: tuple[Path, ...] = ()  # those that an output could land on

    def path(self, ending: str) -> Path:
        return self.folder / f"{self.name}.{ending}"

    @property
    def preview_path(self) -> Path:
        return self.path("preview.webp")

    def main_path(self, ending: str) -> Path:
        return self.main or self.path(ending)

    def write(self, files: Mapping[Path, bytes | Callable[[Path], object]]) -> list[Path]:
        """Write files, each given as its bytes or as a writer.

        They are drafted under hidden names until all of them are whole.
        """
        drafts = [self.folder / f"{self.draft_prefix}{number}.part" for number in range(len(files))]
        with self.writing():
            self.check(list(files))
            try:
                for draft, content in zip(drafts, files.values()):
                    draft.unlink(missing_ok=True)
                    if isinstance(content, bytes):
                        draft.write_bytes(content)
                    else:
                        content(draft)
                for draft, path in zip(drafts, files):
                    draft.replace(path)
            finally:
                for draft in drafts:
                    draft.unlink(missing_ok=True)
        return list(files)

    @contextmanager
    def writing(self) -> Iterator[None]:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            yield
        except OSError as error:
            cause = error.strerror or error
            raise OutputError(
                f"cannot write in {self.folder} ({cause}); make room or choose another -o"
            ) from error

    def check(self, paths: Sequence[Path]) -> None:
        for path in filter(Path.exists, paths):
            if any(source.exists() and path.samefile(source) for source in self.inputs):
                raise OutputError(f"{path} is an input, and would be replaced; choose another -o")
            if not self.overwrite and not is_ours(path):
                raise OutputError(
                    f"{path} exists and is not from segmix; choose another -o or add --overwrite"
                )

    def prune(self, kind: str, start: int) -> None:
        """Remove numbered pictures left by an earlier run that had more labels."""
        for number in count(start):
            candidates = [self.path(f"{kind}.{number}.{suffix}") for suffix in ("png", "tif")]
            stale = [path for path in candidates if is_ours(path)]
            if not stale or any(path.resolve() in self.inputs for path in stale):
                return
            for path in stale:
                path.unlink()

    @property
    def draft_prefix(self) -> str:
        """The same each time, so that the drafts of a killed run are cleared by the next."""
        digest = hashlib.sha256(os.fsencode(self.name)).hexdigest()
        return f".segmix-{digest[:16]}-"


def discard_drafts(unfinished: Sequence[Outputs]) -> None:
    """Clear up after workers that were stopped while they wrote."""
    prefixes = {(outputs.folder, outputs.draft_prefix) for outputs in unfinished}
    folders = {outputs.folder for outputs in unfinished}
    for folder in folders:
        for draft in folder.glob(".segmix-*.part"):
            prefix = draft.name.rpartition("-")[0] + "-"
            if (folder, prefix) in prefixes:
                draft.unlink(missing_ok=True)
