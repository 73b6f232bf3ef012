"""Palettes and block codebooks.

Geometric means over the 75 CQ100 photos. scikit-learn's `KMeans` has its defaults and is given each distinct color
once with its count, and its centers are not rounded; ours are, as in a real file. SSIM is scikit-image's, over RGB.
pngquant is version 3.0.3 with `--nofs`. WebP is lossless, at quality 90 and method 5, of the same quantized picture.
"""

import io
import shutil
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image
from skimage.color import deltaE_ciede2000, rgb2lab
from skimage.metrics import structural_similarity
from sklearn.cluster import KMeans

import segmix as library
from benchmarks.measure import (
    Row,
    floor,
    geometric_mean,
    memory_row,
    on_all_cores,
    python,
    race,
    read_rgb,
    segmix,
    time_row,
)
from segmix.features.blocks import to_blocks
from segmix.pictures.table import histogram

PNGQUANT = shutil.which("pngquant", path=Path(sys.executable).parent) or "pngquant"
ONE_AFTER_ANOTHER = """
import subprocess, sys
for photo in sys.argv[3:]:
    subprocess.run([sys.argv[1], "--nofs", "-f", "-o", sys.argv[2], "256", photo], check=True)
"""


def rows(data: Path, scratch: Path) -> Iterator[Row]:
    photos = sorted((data / "photos").glob("*.png"))
    ours = segmix("quantize", *photos[:25], "--jobs", 1, "-o", scratch / "many")
    afresh = python(
        "import shutil, subprocess, sys; shutil.rmtree(sys.argv[1], True); subprocess.run(sys.argv[2:], check=True)",
        scratch / "many",
        *ours,
    )
    theirs = python(ONE_AFTER_ANOTHER, PNGQUANT, scratch / "peer.png", *photos[:25])
    yield time_row(
        "Time for 25 photos, K=256, `--jobs 1`, over pngquant", *race(afresh, theirs, rounds=3), 1
    )
    coast = data / "large/coast-10mp.jpg"
    pack, unpack = (
        segmix("compress", coast, "-k", 256, "-o", scratch),
        segmix("decompress", scratch / "coast-10mp.smx", "-o", scratch),
    )
    least, *costs = race(floor(coast, scratch), pack, unpack, rounds=3)
    for name, cost in zip(("compress", "decompress"), costs):
        yield time_row(f"Palette `{name}`, 10 megapixels, over the floor", cost, least, 12)
        yield memory_row("Its peak memory", cost, 1000)
    for k, size_goal in ((16, 0.75), (256, 0.95)):
        error, delta_e, ssim, size = map(
            geometric_mean, zip(*on_all_cores(partial(palette_ratios, k, scratch), photos))
        )
        yield Row(
            f"Squared error with `--space rgb`, K={k}, over scikit-learn",
            error,
            "{:.3f}×",
            at_most=1,
        )
        yield Row(f"Mean ΔE2000, K={k}, over pngquant", delta_e, at_most=1)
        yield Row(f"1 − SSIM, K={k}, over pngquant", ssim, at_most=1)
        yield Row(f"Bytes of a palette `.smx`, K={k}, over WebP", size, at_most=size_goal)
    error = geometric_mean(on_all_cores(block_ratio, photos))
    yield Row(
        "Squared error of `--block 4 -k 256`, over scikit-learn", error, "{:.3f}×", at_most=1.02
    )


def palette_ratios(k: int, scratch: Path, photo: Path) -> tuple[float, ...]:
    pixels = read_rgb(photo)
    colors, counts = histogram(pixels.reshape(-1, 3))
    inertia = KMeans(k, random_state=0).fit(colors.astype(float), sample_weight=counts).inertia_
    error = ((library.quantize(pixels, k, space="rgb").colors() - pixels.astype(float)) ** 2).sum()
    subprocess.run(
        [PNGQUANT, "--nofs", "-f", "-o", scratch / photo.name, str(k), photo], check=True
    )
    data = library.compress(pixels, k=k)
    ours = library.decompress(data)
    Image.fromarray(ours).save(webp := io.BytesIO(), "WEBP", lossless=True, quality=90, method=5)
    return (
        error / inertia,
        *(looks(pixels, ours) / looks(pixels, read_rgb(scratch / photo.name))),
        len(data) / webp.tell(),
    )


def looks(original: np.ndarray, copy: np.ndarray) -> np.ndarray:
    delta_e = deltaE_ciede2000(rgb2lab(original), rgb2lab(copy)).mean()
    return np.array([delta_e, 1 - structural_similarity(original, copy, channel_axis=2)])


def block_ratio(photo: Path) -> float:
    pixels = read_rgb(photo)
    inertia = (
        KMeans(256, random_state=0)
        .fit(to_blocks(pixels, 4).reshape(-1, 48).astype(np.float32))
        .inertia_
    )
    return (
        (library.decompress(library.compress(pixels, k=256, block=4)) - pixels.astype(float)) ** 2
    ).sum() / inertia
