import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from segmix.cli import run

settings.register_profile(
    "quick",
    max_examples=30,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def records(self):
        return [json.loads(line, parse_constant=pytest.fail) for line in self.out.splitlines()]


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command in an empty folder, and checks its exit status."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments, status=0):
        result = Run(run([str(argument) for argument in arguments]), *capsys.readouterr())
        assert result.status == status, result.err
        return result

    return command


@pytest.fixture
def refused(cli):
    """Runs a command that must fail in one line, and returns the line."""

    def command(*arguments, status=2):
        [line] = cli(*arguments, status=status).err.splitlines()
        assert "a fault in segmix" not in line
        return line

    return command


@pytest.fixture
def data():
    if "SEGMIX_DATA" not in os.environ:
        pytest.skip("set SEGMIX_DATA to the folder of public data")
    return Path(os.environ["SEGMIX_DATA"]).resolve()
