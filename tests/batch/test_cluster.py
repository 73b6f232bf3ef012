import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from tests.scenes import load, save, tree

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::ResourceWarning")
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two worker processes, in a working folder of their own."""
    (home := tmp_path / "cluster").mkdir()
    with ExitStack() as stack:

        def dask(*arguments):
            command = [
                sys.executable,
                "-m",
                "dask",
                *arguments,
                *LOCAL,
                "--scheduler-file",
                "scheduler.json",
            ]
            environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(home)}
            process = stack.enter_context(
                subprocess.Popen(command, cwd=home, env=environment, stderr=subprocess.DEVNULL)
            )
            stack.callback(process.kill)
            return process

        scheduler = dask("scheduler", "--port", "0")
        workers = [dask("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
        while not (home / "scheduler.json").exists() or not (
            home / "scheduler.json"
        ).read_text().endswith("}"):
            assert scheduler.poll() is None
            time.sleep(0.05)
        address = json.loads((home / "scheduler.json").read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, workers


def test_a_cluster_gives_the_bytes_of_a_local_run_even_when_a_worker_is_killed(
    cli, folder, half_way, cluster
):
    address, workers = cluster
    fit = ["fit", folder(24, step=3), "--sample", "all", "--max-iter", 3]
    cli(*fit, "-o", "local.json")
    cli(*fit, "-o", "remote.json", "--scheduler", address)
    assert Path("local.json").read_bytes() == Path("remote.json").read_bytes()
    cli("segment", "in", "-o", "local")
    cli("segment", "in", "-o", "remote", "--scheduler", address)
    process = half_way("segment", "in", "--scheduler", address, output="wounded")
    workers[0].kill()
    assert (process.communicate(timeout=120)[1], process.returncode) == ("", 0)
    assert tree("local") == tree("remote") == tree("wounded")


def test_an_address_where_nothing_listens_is_one_line(refused, folder, monkeypatch):
    monkeypatch.setattr("segmix.batch.cluster.CONNECT_SECONDS", 1)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        assert f"no Dask scheduler answers at {address}" in refused(
            "segment", folder(2), "--scheduler", address, status=1
        )


def test_a_cluster_labels_taught_classes_as_this_machine_does(cli, folder, cluster):
    first = Path(folder(3, step=3), "00.png")
    rows = np.indices(load(first).shape[:2])[0]
    save((rows % 20 < 2) * (1 + (rows > 50)).astype(np.uint8), f"strokes/{first.name}")
    cli("segment", "in", "--scribbles", "strokes", "-o", "local", "--jobs", 1)
    cli("segment", "in", "--scribbles", "strokes", "-o", "remote", "--scheduler", cluster[0])
    assert tree("local") == tree("remote")
