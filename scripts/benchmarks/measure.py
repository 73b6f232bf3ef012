"""Timing whole processes, and the rows of a table."""

import os
import platform
import subprocess
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from threadpoolctl import threadpool_limits

from segmix.threads import cores

Command = Sequence[object]

# A child's peak memory starts at its parent's, so a small process in between does the measuring.
LAUNCHER = """
import os, subprocess, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
print(time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6)
sys.exit(os.waitstatus_to_exitcode(status))
"""
HELD_OUT = (
    "ball_caps",
    "girl",
    "macaws",
    "motorcycle",
    "maya_beach",
    "puffin",
    "siberian_tiger",
    "traffic",
)
FLOOR = """
import sys, click, cv2, PIL.Image
green = cv2.imread(sys.argv[1])[..., 1]
cv2.imwrite(sys.argv[2] + "/floor-a.png", green)
cv2.imwrite(sys.argv[2] + "/floor-b.png", green >> 5)
"""


@dataclass(frozen=True)
class Row:
    measure: str
    value: float
    shown: str = "{:.2f}×"
    at_most: float | None = None
    at_least: float | None = None
    detail: str = ""

    def __str__(self) -> str:
        goal, met = "", True
        if self.at_most is not None:
            goal, met = f"≤ {self.shown.format(self.at_most)}", self.value <= self.at_most
        if self.at_least is not None:
            goal, met = f"≥ {self.shown.format(self.at_least)}", self.value >= self.at_least
        goal += "" if met else " **missed**"
        return f"| {self.measure} | {self.shown.format(self.value)} | {goal} | {self.detail} |"


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float


def segmix(*arguments: object) -> Command:
    return [sys.executable, "-m", "segmix", *arguments, "-q"]


def python(code: str, *arguments: object) -> Command:
    return [sys.executable, "-c", code, *arguments]


def floor(photo: Path, scratch: Path) -> Command:
    return python(FLOOR, photo, scratch)


def run(command: Command) -> Cost:
    return Cost(
        *map(float, subprocess.check_output([*map(str, python(LAUNCHER, *command))]).split())
    )


def race(*commands: Command, rounds: int = 5) -> list[Cost]:
    """Each command's median time and highest peak of memory, taking turns."""
    turns = [[run(command) for command in commands] for _ in range(rounds)]
    return [
        Cost(float(np.median([c.seconds for c in costs])), max(c.megabytes for c in costs))
        for costs in zip(*turns)
    ]


def on_all_cores(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """For measures of quality, never of time."""
    with get_context("spawn").Pool() as pool:
        return pool.map(partial(on_one_core, function), items, 1)


def on_one_core(function: Callable[[Any], Any], item: Any) -> Any:
    with cores(1), threadpool_limits(1):
        return function(item)


def time_row(measure: str, ours: Cost, peer: Cost, at_most: float | None) -> Row:
    detail = f"{ours.seconds:.2f} s against {peer.seconds:.2f} s"
    return Row(measure, ours.seconds / peer.seconds, at_most=at_most, detail=detail)


def memory_row(measure: str, cost: Cost, at_most: float) -> Row:
    return Row(
        measure, cost.megabytes, "{:,.0f} MB", at_most=at_most, detail=f"{cost.seconds:.1f} s"
    )


def geometric_mean(ratios: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(ratios)))))


def read_rgb(path: Path) -> np.ndarray:
    with Image.open(path) as image:
        return np.asarray(image.convert("RGB"))


def held_out(data: Path) -> list[Path]:
    """The photos that the built-in codebook is not trained on."""
    return [data / "photos" / f"{name}.png" for name in HELD_OUT]


def machine() -> str:
    about = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    names = [
        line.partition(":")[2].strip()
        for line in about.splitlines()
        if line.startswith("model name")
    ]
    processor = names[0] if names else platform.machine()
    return f"Measured on {os.cpu_count()} cores ({processor}), Python {platform.python_version()}, NumPy {np.__version__}."
