"""Where one input's results go, and the one rule for replacing files."""

import hashlib
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from segmix.errors import OutputError
from segmix.files.marks import is_ours


@dataclass(frozen=True)
class Outputs:
    folder: Path
    name: str
    overwrite: bool = False
    main: Path | None = None  # the main output, if the user named it
    inputs: tuple[Path, ...] = ()  # those that an output could land on

    def path(self, ending: str) -> Path:
        return self.folder / f"{self.name}.{ending}"

    def main_path(self, ending: str) -> Path:
        return self.main or self.path(ending)

    def write(self, files: Mapping[Path, bytes]) -> list[Path]:
        with self.staged(list(files)) as drafts:
            for draft, data in zip(drafts, files.values()):
                draft.write_bytes(data)
        return list(files)

    @contextmanager
    def staged(self, paths: Sequence[Path]) -> Iterator[list[Path]]:
        """Yield a hidden draft for each path. They take their real names only when all are whole."""
        drafts = [_draft(path) for path in paths]
        try:
            self.check(paths)
            self.folder.mkdir(parents=True, exist_ok=True)
            for draft in drafts:
                draft.unlink(missing_ok=True)
            try:
                yield drafts
                for draft, path in zip(drafts, paths):
                    draft.replace(path)
            finally:
                for draft in drafts:
                    draft.unlink(missing_ok=True)
        except OSError as error:
            cause = error.strerror or error
            raise OutputError(f"cannot write in {self.folder} ({cause}); make room or choose another -o") from error

    def check(self, paths: Sequence[Path]) -> None:
        for path in filter(Path.exists, paths):
            if any(source.exists() and path.samefile(source) for source in self.inputs):
                raise OutputError(f"{path} is an input, and would be replaced; choose another -o")
            if not self.overwrite and not is_ours(path):
                raise OutputError(f"{path} exists and is not from segmix; choose another -o or add --overwrite")

    def prune(self, kind: str, start: int) -> None:
        """Remove numbered pictures left by an earlier run that had more labels."""
        for number in count(start):
            stale = [path for end in ("png", "tif") if is_ours(path := self.path(f"{kind}.{number}.{end}"))]
            if not stale or any(path.resolve() in self.inputs for path in stale):
                return
            for path in stale:
                path.unlink()


def _draft(path: Path) -> Path:
    """The same name each time, so that a draft left by a killed run is cleared by the next."""
    return path.with_name(f".segmix-{hashlib.sha256(os.fsencode(path.name)).hexdigest()[:16]}.part")
