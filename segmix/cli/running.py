"""Running a task over the inputs, and telling the user how it went."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from segmix.batch.inputs import IMAGE_SUFFIXES, find_inputs, is_single_file
from segmix.batch.outcome import Failure, attempt
from segmix.batch.plan import Destination, plan_outputs
from segmix.cli.console import Console, error
from segmix.settings.checks import Options, pick
from segmix.settings.common import DEFAULT_OUTPUT, Limits

FILE_OPTIONS = ("model", "palette")

Show = Callable[[object, Mapping[str, Any]], list[str]]


class Session:
    """One run of one command."""

    def __init__(self, arguments: Sequence[str], given: Options) -> None:
        self.arguments, self.given = arguments, given
        self.limits = Limits(**pick(given, Limits))
        self.console = Console(given.get("json", False), given.get("quiet", False))
        self.failures: list[str] = []

    def destination(self, main_suffixes: Sequence[str], single: bool) -> Destination:
        output, overwrite = self.given.get("output", DEFAULT_OUTPUT), self.given.get("overwrite", False)
        return Destination.parse(output, main_suffixes, overwrite, single)

    def run(self, task: Any, show: Show, suffixes: Sequence[str] = IMAGE_SUFFIXES) -> int:
        from segmix.threads import cores

        destination = self.destination(task.main_suffixes, is_single_file(self.arguments))
        inputs = find_inputs(self.arguments, suffixes, destination.folder)
        also_read = [Path(self.given[name]) for name in FILE_OPTIONS if os.path.isfile(self.given.get(name, ""))]  # noqa: PTH113
        with cores(self.limits.jobs):
            for item, outputs in zip(inputs, plan_outputs(inputs, destination, also_read)):
                record = Failure(item.problem) if item.problem else attempt(task, item.path, outputs)
                if isinstance(record, Failure):
                    self.fail(item.path, record)
                else:
                    self.console.result(item.path, record, show(item.path, record))
        return self.finish()

    def fail(self, source: Path, failure: Failure) -> None:
        self.console.result(source, {"error": failure.message}, [])
        self.failures.append(f"{source}: {failure.message}")

    def finish(self) -> int:
        """List the failures, and return the exit status."""
        for failure in self.failures:
            error(failure)
        return 1 if self.failures else 0
