import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from tests.scenes import photo, save


@pytest.fixture
def folder(cli):
    """Makes a folder of distinct photos."""

    def make(count, step=8):
        pixels = photo(step)
        for number in range(count):
            save(np.roll(pixels, number, axis=1) // 2 + np.uint8(number), f"in/{number:02}.png")
        return "in"

    return make


@pytest.fixture
def half_way():
    """Starts a real process, and returns it once it has finished a few images."""
    started = []

    def start(*arguments, output):
        command = [sys.executable, "-m", "segmix", *map(str, arguments), "-o", output]
        process = subprocess.Popen(
            command,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
            # A shell has the jobs that it starts in the background ignore Ctrl-C.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        started.append(process)
        journal = Path(output, ".segmix-journal")
        while not journal.exists() or journal.read_text().count("\n") < 4:
            assert process.poll() is None, process.communicate()
            time.sleep(0.005)
        return process

    yield start
    for process in started:
        with process:
            process.kill()
