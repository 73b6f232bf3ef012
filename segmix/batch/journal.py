"""What a folder run has finished, so that the same command does only what is missing or stale.

One line is added as each input finishes. Losing the journal, or any line of it, costs only time.
"""

import hashlib
import json
import os
import pickle
from contextlib import suppress
from pathlib import Path

import segmix
from segmix.files.outputs import Outputs
from segmix.tasks.base import Input, Record, Task

NAME = ".segmix-journal"


class Journal:
    def __init__(self, folder: Path, task: Task) -> None:
        self._folder, self._path, self._job = folder, folder / NAME, type(task).__name__
        self._settings = hashlib.sha256(pickle.dumps((segmix.__version__, task))).hexdigest()
        self._lines: dict[str, str] = {}  # kept as text, which takes a tenth of the memory
        with suppress(OSError):
            lines = self._path.read_text("ascii", "replace").splitlines()
            self._lines = dict(line.split(" ", 1) for line in lines if " " in line)
            if len(lines) > 2 * len(self._lines):
                self._path.write_text(
                    "".join(f"{key} {line}\n" for key, line in self._lines.items()),
                    "ascii",
                    "replace",
                )

    def fingerprint(self, source: Input) -> str:
        """Take it before the work, so that an input that changes meanwhile is done again."""
        stamps = [
            (str(path.absolute()), _stamp(path, True))
            for path in (source.path, source.mask)
            if path
        ]
        return _digest(self._settings, stamps)

    def recall(self, outputs: Outputs, fingerprint: str) -> Record | None:
        """The record of these results, if they are still as they were written and would come out the same."""
        with suppress(KeyError, ValueError, TypeError, AttributeError):
            entry = json.loads(self._lines[self._key(outputs)])
            is_intact = all(
                _stamp(outputs.folder / name) == stamp for name, stamp in entry["files"].items()
            )
            if is_intact and entry["fingerprint"] == fingerprint:
                return entry["record"] | {
                    "outputs": [outputs.folder / name for name in entry["files"]]
                }
        return None

    def note(self, outputs: Outputs, fingerprint: str, record: Record) -> None:
        files = {path.name: _stamp(path) for path in record["outputs"]}
        line = json.dumps(
            {"fingerprint": fingerprint, "files": files, "record": record | {"outputs": []}}
        )
        with suppress(OSError), self._path.open("a", encoding="ascii") as file:
            file.write(
                f"\n{self._key(outputs)} {line}"
            )  # the break comes first, in case the last line was torn

    def _key(self, outputs: Outputs) -> str:
        return _digest(self._job, str(outputs.folder.relative_to(self._folder) / outputs.name))


def _stamp(path: Path, with_change_time: bool = False) -> list[int] | None:
    """Copying can keep a file's time of modification, but never its time of change."""
    try:
        status = os.stat(path)  # noqa: PTH116
    except OSError:
        return None
    return [status.st_size, status.st_mtime_ns] + [status.st_ctime_ns] * with_change_time


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:32]
