"""`-` as an input and `-o -`."""

import io
import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import ExifTags, Image

from tests.scenes import load, photo, save

SEGMIX = [sys.executable, "-m", "segmix"]
MAIN_RESULTS = {
    "segment": "segments.png",
    "regions": "segments.png",
    "quantize": "png",
    "compress": "smx",
    "denoise": "png",
}
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes and signals")
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs /proc and /dev/full")


class Stream(io.TextIOWrapper):
    def __init__(self, data=b"", is_terminal=False):
        super().__init__(io.BytesIO(data), "utf-8")
        self.is_terminal = is_terminal

    def isatty(self):
        return self.is_terminal


@pytest.fixture(autouse=True)
def scratch(tmp_path_factory, monkeypatch):
    """The folder for temporary files, which every run must leave empty. JSON escapes its name."""
    folder = tmp_path_factory.mktemp("scratch") / "tëmp"
    folder.mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    yield folder
    assert not list(folder.iterdir())


@pytest.fixture
def image(cli):
    return Path(save(photo(16), "a.png")).read_bytes()


@pytest.fixture
def feed(monkeypatch):
    return lambda data, **kind: monkeypatch.setattr(sys, "stdin", Stream(data, **kind))


@pytest.fixture
def sent(cli, monkeypatch):
    """Runs a command with `-o -`, and returns the bytes of stdout and the text of stderr."""

    def command(*arguments, status=0, is_terminal=False):
        stdout = Stream(is_terminal=is_terminal)
        before = set(Path().rglob("*"))
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", stdout)
            told = cli(*arguments, "-o", "-", status=status).err
        stdout.flush()
        assert set(Path().rglob("*")) == before
        assert "scratch" not in told
        return stdout.buffer.getvalue(), told

    return command


@pytest.mark.parametrize(("command", "ending"), MAIN_RESULTS.items())
def test_pipes_give_the_bytes_that_files_give(command, ending, cli, image, feed, sent):
    cli(command, "a.png", "-o", "files")
    expected = Path(f"files/a.{ending}").read_bytes()

    feed(image)
    [record] = cli(command, "-", "-o", "piped", "--json").records
    assert record["input"] == "stdin"
    assert Path(record["outputs"][0]) == Path(f"piped/stdin.{ending}")
    for file in Path("files").glob("a.*"):
        assert Path("piped", "stdin" + file.name[1:]).read_bytes() == file.read_bytes()

    feed(image)
    data, told = sent(command, "-")
    assert data == expected
    assert told.startswith("stdin  38×25")
    assert "wrote" not in told


def test_a_model_of_several_images_goes_through_pipes(cli, image, feed, sent):
    save(photo(20), "b.png")
    cli("fit", "a.png", "b.png", "-k", 3, "-o", "model.json")
    feed(image)
    model, _ = sent("fit", "-", "b.png", "-k", 3, is_terminal=True)
    assert model == Path("model.json").read_bytes()

    feed(model)
    assert cli("info", "-").out.startswith("stdin  model of 3 classes")
    feed(model)
    assert len(cli("segment", "a.png", "--model", "-", "--json").records[0]["classes"]) == 3


def test_an_input_named_like_a_result_still_sends_its_own(cli, image, sent):
    Path("a.segments.png").write_bytes(image)
    assert sent("segment", "a.segments.png")[0] == sent("segment", "a.png")[0]


def test_values_that_need_a_tiff_come_out_as_one(feed, sent):
    values = photo(16)[..., 0].astype(np.float32) / 7
    tifffile.imwrite(file := io.BytesIO(), values)
    feed(file.getvalue())
    data, _ = sent("denoise", "-", "--sigma", 0)
    assert tifffile.imread(io.BytesIO(data)) == pytest.approx(values, abs=1e-3)


def test_tables_and_reports_call_it_stdin(cli, image, feed):
    feed(image)
    cli("quantize", "a.png", "-", "--report", "-o", "out")
    assert "\nstdin," in Path("out/summary.csv").read_text()
    assert '"name":"stdin"' in Path("out/report.html").read_text("utf-8")
    assert not any(b"scratch" in file.read_bytes() for file in Path("out").iterdir())


def test_a_failure_names_stdin_and_sends_nothing(cli, image, feed, sent):
    feed(image[:200])
    data, told = sent("quantize", "-", status=1)
    assert data == b""
    assert told.startswith("error: stdin: ")

    feed(b"words")
    assert cli("segment", "-", "--json", status=1).records[0]["input"] == "stdin"
    feed(b"words")
    [record] = cli("segment", "a.png", "--mask", "-", "--json", status=1).records
    assert record["error"].startswith("its mask stdin: ")


def test_teaching_calls_it_stdin(cli, refused, feed):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = 3  # upside down, which earns a note that names the image
    turned = Path(save(photo(16), "turned.jpg", exif=exif)).read_bytes()
    strokes = np.zeros((25, 38), np.uint8)
    strokes[3:8] = 1
    strokes[15:20] = 2

    feed(turned)
    cli("segment", "-", "--scribbles", save(strokes, "strokes.png"))
    notes = json.loads(Path("segmix-out/stdin.json").read_bytes())["notes"]
    assert any(note.startswith("stdin: ") for note in notes)

    feed(turned)
    line = refused("segment", "-", "--scribbles", save(strokes[:20], "short.png"), status=1)
    assert line.startswith("error: stdin: ")


def test_a_fit_that_lacks_an_image_sends_nothing(image, sent):
    assert sent("fit", "a.png", "gone.png", "-k", 2, status=1)[0] == b""


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("- --json", "--json"),
        ("- --save palette", "--save"),
        ("- --report", "--report"),
        ("- --skip-if-larger", "--skip-if-larger"),
        ("- --overwrite", "--overwrite"),
        ("- --scheduler nowhere", "--scheduler"),
        ("- a.png", "several inputs"),
        (".", "several inputs"),
        ("*.png", "several inputs"),
        ("- --palette -", "twice"),
    ],
)
def test_what_cannot_go_to_stdout_is_refused_before_reading(arguments, cause, image, feed, sent):
    feed(image)
    data, told = sent("quantize", *arguments.split(), status=2)
    [line] = told.splitlines()
    assert cause in line
    assert data == b""
    assert sys.stdin.buffer.tell() == 0


def test_a_terminal_gets_no_picture(image, sent):
    data, told = sent("quantize", "a.png", status=2, is_terminal=True)
    assert data == b""
    assert "terminal" in told


def test_unusable_stdin_is_told_in_one_line(refused, image, feed):
    feed(b"")
    assert "stdin: is empty" in refused("decompress", "-", status=1)
    feed(image, is_terminal=True)
    assert "nothing is piped in" in refused("segment", "-")
    feed(image)
    assert "twice" in refused("segment", "-", "-")
    assert "twice" in refused("segment", "-", "/dev/stdin")
    assert "same name" in refused("segment", "-", "old/stdin")


def test_a_file_called_dash_is_reached_by_its_path(cli, image):
    Path("-").write_bytes(image)
    cli("quantize", "./-", "-o", "out")
    assert load("out/-.png").shape[:2] == (25, 38)


def test_a_foreign_file_is_not_replaced(refused, image, feed):
    Path("stdin.png").write_bytes(image)
    feed(image)
    assert "not from segmix" in refused("quantize", "-", "-o", ".", status=1)


@linux
def test_a_redirected_file_is_not_replaced(refused, image, monkeypatch):
    with Path("a.png").open() as file:
        monkeypatch.setattr(sys, "stdin", file)
        assert "is an input" in refused("quantize", "-", "-o", "a.png", "--overwrite", status=1)
    assert Path("a.png").read_bytes() == image


def test_a_redirected_file_is_read_from_where_it_stands(cli, image, monkeypatch):
    Path("mail").write_bytes(b"heading\n" + image)
    with Path("mail").open() as file:
        file.buffer.readline()
        monkeypatch.setattr(sys, "stdin", file)
        assert cli("quantize", "-", "--json").records[0]["input_bytes"] == len(image)


@posix
def test_a_named_pipe_keeps_its_name(cli, image):
    os.mkfifo("camera.png")
    threading.Thread(target=Path("camera.png").write_bytes, args=[image], daemon=True).start()
    [record] = cli("quantize", "camera.png", "--json").records
    assert record["input"] == "camera.png"
    assert record["outputs"] == ["segmix-out/camera.png"]


@posix
def test_a_real_pipeline(cli, image):
    cli("compress", "a.png", "-o", "a.smx")
    cli("decompress", "a.smx", "-o", "expected.png")
    script = """
        cat a.png | "$@" compress - -o - | "$@" decompress - -o - > b.png
        "$@" info <(cat a.smx) --json
    """
    printed = subprocess.check_output(["bash", "-eo", "pipefail", "-c", script, "bash", *SEGMIX])
    assert Path("b.png").read_bytes() == Path("expected.png").read_bytes()
    assert json.loads(printed)["input"].startswith("/dev/fd/")


def quantize_into(stdout):
    command = [*SEGMIX, "quantize", "a.png", "-k", "2", "-q", "-o", "-"]
    buffered = os.environ | {"PYTHONUNBUFFERED": ""}
    done = subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, text=True, env=buffered)
    return done.returncode, done.stderr.splitlines()


@posix
def test_a_closed_pipe_ends_quietly(image):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "wb") as pipe:
        assert quantize_into(pipe) == (0, [])


@linux
def test_a_full_disk_is_told_in_one_line(image):
    with Path("/dev/full").open("wb") as full:
        status, [line] = quantize_into(full)
    assert status == 1
    assert "cannot write to standard output" in line


@posix
def test_a_killed_run_clears_up(cli, scratch):
    with subprocess.Popen([*SEGMIX, "info", "-"], stdin=subprocess.PIPE) as process:
        process.stdin.write(bytes(1 << 21))  # more than a pipe holds, so spooling has begun
        process.stdin.flush()
        assert list(scratch.iterdir())
        process.terminate()
        assert process.wait(timeout=30) == 128 + signal.SIGTERM
