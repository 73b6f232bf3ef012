"""`segmix info`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from segmix.batch.outcome import Failure, attempt
from segmix.cli import options
from segmix.cli.console import class_table, heading, plain
from segmix.cli.running import Session
from segmix.settings.checks import Options


@options.command_of("info", [options.JSON], ["segmix-out/model.json"])
def command(inputs: Sequence[str], given: Options) -> int:
    """Describe a model file."""
    from segmix.tasks.info import describe_file

    session = Session(inputs, given)
    for path in map(Path, inputs):
        record = attempt(describe_file, path)
        if isinstance(record, Failure):
            session.fail(path, record)
        else:
            session.console.result(path, record, show_model(path, record))
    return session.finish()


def show_model(source: object, record: Mapping[str, Any]) -> list[str]:
    features = record["features"]
    facts = f"model of {len(record['classes'])} classes: {plain(record['method'])} in {features['space']}"
    position = f", position {features['position']:g}" if features["position"] else ""
    return [heading(source, facts + position), *class_table(record["classes"])]
