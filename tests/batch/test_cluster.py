import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from tests.scenes import load, save, tree

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::ResourceWarning")
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@dataclass
class Cluster:
    address: str
    scheduler: subprocess.Popen
    workers: list[subprocess.Popen]


@pytest.fixture
def start_cluster(tmp_path):
    """Starts a real scheduler and worker processes, in a working folder of their own."""
    home = tmp_path / "cluster"
    home.mkdir()
    card = home / "scheduler.json"
    stack = ExitStack()

    def dask(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, *LOCAL, "--scheduler-file", card]
        environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(home)}
        process = subprocess.Popen(command, cwd=home, env=environment, stderr=subprocess.DEVNULL)
        stack.enter_context(process)
        stack.callback(process.kill)
        return process

    def start(n_workers, has_segmix=True):
        if not has_segmix:  # the working folder comes first on their path
            (home / "segmix.py").write_text("raise ModuleNotFoundError('No module named segmix')")
        scheduler = dask("scheduler", "--port", "0")
        workers = [dask("worker", "--nthreads", "1", "--no-nanny") for _ in range(n_workers)]
        while not card.exists() or not card.read_text().endswith("}"):
            assert scheduler.poll() is None
            time.sleep(0.05)
        address = json.loads(card.read_text())["address"]
        if workers:
            with distributed.Client(address, set_as_default=False) as client:
                client.wait_for_workers(n_workers, timeout=60)
        return Cluster(address, scheduler, workers)

    with stack:
        yield start


@pytest.fixture
def cluster(start_cluster):
    return start_cluster(2)


@pytest.fixture
def grow_impatient(monkeypatch):
    def shorten_the_limits():
        monkeypatch.setattr("segmix.batch.cluster.CONNECT_SECONDS", 0.5)
        monkeypatch.setattr("segmix.batch.cluster.SILENT_SECONDS", 2)
        monkeypatch.setattr("segmix.batch.cluster.POLL_SECONDS", 0.1)

    return shorten_the_limits


@pytest.fixture
def unused_port():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield reserved.getsockname()[1]


def test_a_cluster_gives_the_bytes_of_a_local_run_even_when_a_worker_is_killed(
    cli, folder, half_way, cluster
):
    address = cluster.address
    fit = ["fit", folder(24, step=3), "--sample", "all", "--max-iter", 3]
    cli(*fit, "-o", "local.json")
    cli(*fit, "-o", "remote.json", "--scheduler", address)
    assert Path("local.json").read_bytes() == Path("remote.json").read_bytes()
    cli("segment", "in", "-o", "local")
    cli("segment", "in", "-o", "remote", "--scheduler", address)
    process = half_way("segment", "in", "--scheduler", address, output="wounded")
    cluster.workers[0].kill()
    assert (process.communicate(timeout=120)[1], process.returncode) == ("", 0)
    assert tree("local") == tree("remote") == tree("wounded")


@pytest.mark.parametrize(
    ("form", "advice"),
    [
        ("tcp://127.0.0.1:{}", "start `dask scheduler`"),
        ("tls://127.0.0.1:{}", "certificates"),
        ("ws://127.0.0.1:{}", ""),
        ("wss://127.0.0.1:{}", ""),
        ("ucx://127.0.0.1:{}", ""),
        ("http://127.0.0.1:{}", "tcp://HOST:8786"),
        ("tcp://tcp://127.0.0.1:{}", "tcp://HOST:8786"),
        ("tcp://127.0.0.1:port", "tcp://HOST:8786"),
        ("127.0.0.1", "tcp://HOST:8786"),
        ("inproc://nothing", ""),
    ],
)
def test_an_address_where_nothing_listens_is_one_line(
    form, advice, refused, folder, grow_impatient, unused_port
):
    grow_impatient()
    address = form.format(unused_port)
    line = refused("segment", folder(2), "--scheduler", address, status=1)
    assert f"no Dask scheduler answers at {address}" in line
    assert advice in line


@pytest.mark.skipif(os.name != "posix", reason="needs SIGSTOP")
@pytest.mark.parametrize("limit", [[], ["--jobs", 2]])
def test_a_scheduler_that_freezes_is_one_line(
    limit, refused, folder, start_cluster, grow_impatient, monkeypatch
):
    cluster = start_cluster(0)
    connect = distributed.Client.__init__

    def connect_and_freeze(client, address, **options):
        connect(client, address, **options)
        cluster.scheduler.send_signal(signal.SIGSTOP)
        grow_impatient()

    command = ["segment", folder(2), "--scheduler", cluster.address, *limit]
    with monkeypatch.context() as patch:
        patch.setattr(distributed.Client, "__init__", connect_and_freeze)
        assert "has not answered for 2 seconds" in refused(*command, status=1)
    assert "no Dask scheduler answers" in refused(*command, status=1)


def test_a_worker_without_segmix_is_one_line_and_lives_on(refused, folder, start_cluster):
    cluster = start_cluster(1, has_segmix=False)
    line = refused("segment", folder(2), "--scheduler", cluster.address, status=1)
    assert "a worker cannot run segmix (No module named segmix); install" in line
    assert cluster.workers[0].poll() is None


def test_a_cluster_labels_taught_classes_as_this_machine_does(cli, folder, cluster):
    first = Path(folder(3, step=3), "00.png")
    rows = np.indices(load(first).shape[:2])[0]
    save((rows % 20 < 2) * (1 + (rows > 50)).astype(np.uint8), f"strokes/{first.name}")
    cli("segment", "in", "--scribbles", "strokes", "-o", "local", "--jobs", 1)
    cli("segment", "in", "--scribbles", "strokes", "-o", "remote", "--scheduler", cluster.address)
    assert tree("local") == tree("remote")

    cli("fit", "in", "--scribbles", "strokes", "-o", "taught.json")
    apply = ["segment", "in", "--model", "taught.json", "--save", "masks,probabilities", "--report"]
    cli(*apply, "-o", "here/out")
    cli(*apply, "-o", "there/out", "--scheduler", cluster.address)
    assert tree("here/out") == tree("there/out")
