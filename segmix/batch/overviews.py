"""The files that describe a whole run: summary.csv and report.html."""

from pathlib import Path
from typing import Any

from segmix.batch.outcome import Failure
from segmix.batch.plan import Destination
from segmix.files.outputs import Outputs
from segmix.files.report import Report
from segmix.files.tables import encode_csv
from segmix.tasks.base import Input, Record, Table


class Overviews:
    def __init__(
        self, destination: Destination, table: Table | None, report: Report | None
    ) -> None:
        self._outputs = Outputs(destination.folder, "summary", destination.overwrite)
        self._table = table
        self._report = report
        self._table_path = self._outputs.path("csv")
        self._report_path = destination.folder / "report.html"
        self._rows: list[list[Any]] = []
        if table:
            self._outputs.check([self._table_path])
        if report:
            self._outputs.check([self._report_path])

    def add(self, source: Input, outcome: Record | Failure) -> None:
        name = source.place.as_posix()
        if isinstance(outcome, Failure):
            if self._report:
                self._report.add_failure(name, outcome.message)
            return
        if self._table:
            self._rows += [[name, *row] for row in self._table.rows(outcome)]
        if self._report:
            self._report.add(name, outcome)

    def write(self) -> list[Path]:
        files = {}
        if self._report:
            files[self._report_path] = self._report.encode()
        # Even with no rows, an old table must not outlive its results.
        if self._table and (self._rows or self._table_path.exists()):
            files[self._table_path] = self._encode(self._table)
        return self._outputs.write(files) if files else []

    def _encode(self, table: Table) -> bytes:
        columns = ["image", *table.columns, *table.optional]
        kept = [
            place
            for place, name in enumerate(columns)
            if name not in table.optional or any(row[place] is not None for row in self._rows)
        ]
        rows = ([row[place] for place in kept] for row in self._rows)
        return encode_csv([columns[place] for place in kept], rows)
