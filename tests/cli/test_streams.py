"""Standard streams that are closed, full, no longer read, or in a narrow encoding."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from segmix.cli import segmix
from tests.scenes import photo, save, tree

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs bash and /dev/full")

EVERY_HELP = """
import contextlib, sys
from segmix.cli import main, segmix
for name in segmix.commands:
    sys.argv[1:] = [name, "--help"]
    with contextlib.suppress(SystemExit):
        main()
"""


@pytest.fixture
def shell(cli, monkeypatch):
    """Runs the words after `segmix` in a shell, beside a folder of two photos."""
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    save(photo(16), "in/a.png")
    save(photo(20), "in/b.png")

    def run(words, stdout=subprocess.PIPE):
        command = ["bash", "-c", f'"$0" -m segmix {words}', sys.executable]
        done = subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, text=True, timeout=60)
        return done.returncode, done.stderr.splitlines()

    return run


@pytest.mark.parametrize("streams", [">&-", "2>&-", "<&- >&- 2>&-", "2>/dev/full"])
def test_the_files_are_written_without_the_streams(streams, cli, shell):
    Path("in/notes.txt").touch()  # for a note on standard error
    cli("segment", "in", "-k", 2, "-o", "expected", "--jobs", 1)
    assert shell(f"segment in -k 2 -o out {streams}")[0] == 0
    assert tree("out") == tree("expected")


@pytest.mark.parametrize("streams", ["2>&-", "2>/dev/full"])
def test_a_mistake_keeps_its_status_when_it_cannot_be_told(streams, shell):
    assert shell(f"segment in --no-such-option {streams}") == (2, [])


@pytest.mark.parametrize(
    "words", ["quantize in --json", "quantize in/a.png", "fit --help", "--version"]
)
def test_a_full_standard_output_is_named(words, shell):
    status, [line] = shell(f"{words} > /dev/full")
    assert status == 1
    assert "cannot write to standard output (No space left on device)" in line


def test_a_result_is_not_sent_to_a_closed_standard_output(shell):
    status, [line] = shell("quantize in/a.png -o - >&-")
    assert status == 2
    assert "standard output, which is closed" in line


def test_a_reader_that_quits_stops_nothing(cli, shell):
    cli("segment", "in", "-k", 2, "-o", "expected", "--jobs", 1)
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "wb") as pipe:
        assert shell("segment in -k 2 -o out --json", stdout=pipe) == (0, [])
    assert tree("out") == tree("expected")


@pytest.mark.parametrize("encoding", ["cp437", "ascii", "koi8-r", "utf-16"])
def test_every_command_has_help_in_any_encoding(encoding):
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    done = subprocess.run([sys.executable, "-c", EVERY_HELP], env=environment, capture_output=True)
    assert done.stderr == b""
    assert done.stdout.decode(encoding, "replace").count("Usage:") == len(segmix.commands)
