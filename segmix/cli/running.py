"""Running a task over the inputs, and telling the user how it went."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from segmix.api.inputs import as_scribbles
from segmix.batch.inputs import IMAGE_SUFFIXES, find_inputs, is_single_file
from segmix.batch.journal import Journal
from segmix.batch.masks import with_masks
from segmix.batch.outcome import Failure, attempt
from segmix.batch.overviews import Overviews
from segmix.batch.plan import Destination, plan_model, plan_outputs
from segmix.batch.runner import Job, Run
from segmix.batch.start import start_workers
from segmix.cli.console import Console, error
from segmix.errors import UsageError
from segmix.files.report import Report
from segmix.segmentation.scribbles import Scribbles
from segmix.settings.checks import Options, pick
from segmix.settings.common import DEFAULT_OUTPUT, Limits
from segmix.tasks.base import Input, Task

if TYPE_CHECKING:  # only `fit` should pay for these imports
    from segmix.batch.fitting import Fitter
    from segmix.tasks.fit import FittedModel

Show = Callable[[object, Mapping[str, Any]], list[str]]

MASK_OPTIONS = ("mask", "missing")
FILE_OPTIONS = ("model", "palette", "scribbles", *MASK_OPTIONS)
MAX_SHOWN = 12  # with more inputs than this, the terminal gets a count and the table gets the rest


class Session:
    """One run of one command."""

    def __init__(self, arguments: Sequence[str], given: Options) -> None:
        self.arguments, self.given = arguments, given
        self.limits, self.scheduler = Limits(**pick(given, Limits)), given.get("scheduler")
        self.save, self.report = given.get("save", ()), given.get("report", False)
        self.console = Console(given.get("json", False), given.get("quiet", False))
        self.also_read = [
            Path(given[name]) for name in FILE_OPTIONS if os.path.exists(given.get(name, ""))
        ]  # noqa: PTH110
        self._failures: list[str] = []

    def destination(self, main_suffixes: Sequence[str], single: bool) -> Destination:
        output, overwrite = (
            self.given.get("output", DEFAULT_OUTPUT),
            self.given.get("overwrite", False),
        )
        return Destination.parse(output, main_suffixes, overwrite, single)

    def inputs(self, output: Path, suffixes: Sequence[str] = IMAGE_SUFFIXES) -> list[Input]:
        inputs = find_inputs(self.arguments, suffixes, output, self.also_read)
        masks = [self.given[name] for name in MASK_OPTIONS if name in self.given]
        return with_masks(inputs, Path(masks[0])) if masks else inputs

    def scribbles(self) -> Scribbles | None:
        if "scribbles" in self.given and not is_single_file(self.arguments):
            raise UsageError(
                "--scribbles belong to one image; `fit` a model to that, then apply it with --model"
            )
        return as_scribbles(self.given.get("scribbles"), self.limits.max_pixels)

    def run(self, task: Task, show: Show, suffixes: Sequence[str] = IMAGE_SUFFIXES) -> int:
        is_batch = not is_single_file(self.arguments)
        destination = self.destination(task.main_suffixes, single=not is_batch)
        inputs = self.inputs(destination.folder, suffixes)
        jobs = list(map(Job, inputs, plan_outputs(inputs, destination, self.also_read)))
        report = (
            Report(
                destination.folder,
                click.get_current_context().info_name or "",
                "model" in self.given,
            )
            if self.report
            else None
        )
        overviews = Overviews(destination, task.table if is_batch else None, report)
        run = Run(task, jobs, Journal(destination.folder, task) if is_batch else None)
        self._follow(run, overviews, show if len(jobs) <= MAX_SHOWN else lambda *_: [])
        if is_batch:
            self._tell_totals(
                len(jobs), len(jobs) - run.n_due - sum(bool(item.problem) for item in inputs)
            )
        if isinstance(written := attempt(overviews.write), Failure):
            self._failures.append(written.message)
        elif written:
            self.console.tell(f"wrote {' and '.join(map(str, written))}")
        return self.finish()

    def fit(self, fitter: "Fitter", show: Show) -> int:
        """Make one model of all the inputs, and return the exit status."""
        from segmix.tasks.fit import write_model

        destination = self.destination([".json"], single=True)
        inputs = self.inputs(destination.folder)
        outputs = plan_model(inputs, destination)
        if fitted := self._follow_fit(fitter, inputs):
            record = write_model(fitted, outputs)
            [path] = record["outputs"]
            self.console.result(path, record, show(path, record))
        return self.finish()

    def _follow_fit(self, fitter: "Fitter", inputs: Sequence[Input]) -> "FittedModel | None":
        def tell(item: Input, outcome: Failure | Sequence[str]) -> None:
            advance(1)
            if isinstance(outcome, Failure):
                self.fail(item.path, outcome)
            else:
                self.console.notes(item.path, outcome)

        with (
            self.console.progress(len(inputs)) as advance,
            start_workers(len(inputs), self.limits.jobs, self.scheduler) as workers,
        ):
            return fitter(inputs, workers, tell)

    def _follow(self, run: Run, overviews: Overviews, show: Show) -> None:
        with (
            self.console.progress(run.n_due) as advance,
            closing(run.results(self.limits.jobs, self.scheduler)) as results,
        ):
            for job, outcome, is_fresh in results:
                advance(is_fresh)
                overviews.add(job.source, outcome)
                if isinstance(outcome, Failure):
                    self.fail(job.source.path, outcome)
                else:
                    self.console.result(job.source.path, outcome, show(job.source.path, outcome))

    def fail(self, source: Path, failure: Failure) -> None:
        self.console.result(source, {"error": failure.message}, [])
        self._failures.append(f"{source}: {failure.message}")

    def finish(self) -> int:
        """List the failures, and return the exit status."""
        for failure in self._failures:
            error(failure)
        return 1 if self._failures else 0

    def _tell_totals(self, n_inputs: int, n_current: int) -> None:
        counts = {
            "done": n_inputs - n_current - len(self._failures),
            "up to date": n_current,
            "failed": len(self._failures),
        }
        self.console.tell(", ".join(f"{count:,} {what}" for what, count in counts.items() if count))
