"""Folders and giant images.

The 300 photos are BSDS500's train and val; the 3,000 are ten copies of them. Memory is the highest sum over all
processes, sampled 20 times a second. The giant image repeats the 10-megapixel photo, in 512-pixel tiles with deflate.
"""

import shutil
import subprocess
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import tifffile

from benchmarks.measure import Command, Cost, Row, memory_row, read_rgb, run, segmix, time_row

SIDE, TILE = 20_480, 512


def rows(data: Path, scratch: Path) -> Iterator[Row]:
    photos = data / "bsds500/images"
    one, two = (
        watch(segmix("segment", photos, "--jobs", jobs, "-o", scratch / str(jobs)))
        for jobs in (1, 2)
    )
    same = all(
        path.read_bytes() == (scratch / "2" / path.relative_to(scratch / "1")).read_bytes()
        for path in (scratch / "1").rglob("[!.]*.*")
    )
    detail = f"{two.seconds:.1f} s against {one.seconds:.1f} s; {'the same' if same else '**different**'} bytes"
    yield Row(
        "300 photos: speed of `--jobs 2` over `--jobs 1`",
        one.seconds / two.seconds,
        at_least=1.6,
        detail=detail,
    )
    before = stamps(scratch / "2")
    again = watch(segmix("segment", photos, "--jobs", 2, "-o", scratch / "2"))
    yield time_row("The finished run again, over the first", again, two, 1 / 3)
    yield Row("Pictures that it rewrote", len(stamps(scratch / "2") - before), "{:.0f}", at_most=0)
    for copy in range(10):
        shutil.copytree(photos, scratch / "many" / str(copy), copy_function=shutil.copyfile)
    many = watch(segmix("segment", scratch / "many", "--jobs", 2, "-o", scratch / "3"))
    yield time_row("Time for 3,000 photos over 300", many, two, 11)
    yield memory_ratio("Their peak memory", many, two, 1.3)
    fits = [watch(segmix("fit", folder, "-o", scratch)) for folder in (scratch / "many", photos)]
    yield memory_ratio("Peak memory of `fit`, 3,000 photos over 300", *fits, None)
    write_giant(read_rgb(data / "large/coast-10mp.jpg"), scratch / "giant.tif")
    yield memory_row(
        "`segment` on a 20,480 × 20,480 TIFF",
        run(segmix("segment", scratch / "giant.tif", "-o", scratch)),
        1000,
    )


def watch(command: Command) -> Cost:
    began, peak = time.perf_counter(), 0
    with subprocess.Popen([*map(str, command)]) as process:
        root = psutil.Process(process.pid)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(
                    peak,
                    sum(
                        member.memory_info().rss
                        for member in [root, *root.children(recursive=True)]
                    ),
                )
            time.sleep(0.05)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return Cost(time.perf_counter() - began, peak / 1e6)


def memory_ratio(measure: str, large: Cost, small: Cost, at_most: float | None) -> Row:
    detail = f"{large.megabytes:.0f} MB against {small.megabytes:.0f} MB"
    return Row(measure, large.megabytes / small.megabytes, at_most=at_most, detail=detail)


def stamps(folder: Path) -> set[tuple[Path, int]]:
    return {(path, path.stat().st_mtime_ns) for path in folder.rglob("*.png")}


def write_giant(photo: np.ndarray, path: Path) -> None:
    down, across = (length // TILE for length in photo.shape[:2])
    corners = (
        (row % down * TILE, column % across * TILE)
        for row, column in np.ndindex(SIDE // TILE, SIDE // TILE)
    )
    tiles = (photo[top : top + TILE, left : left + TILE] for top, left in corners)
    layout = {
        "tile": (TILE, TILE),
        "compression": "zlib",
        "compressionargs": {"level": 1},
        "bigtiff": True,
    }
    tifffile.imwrite(path, tiles, shape=(SIDE, SIDE, 3), dtype=np.uint8, **layout)
