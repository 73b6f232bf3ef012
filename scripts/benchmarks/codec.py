"""The mixture codec.

Real files, decoded again. Sizes at a PSNR are interpolated along each codec's curve, and averaged geometrically over
30, 33 and 36 dB and over eight CQ100 photos that the codebook was not trained on. A photo counts at a PSNR only if
JPEG and WebP both reach it. The peers are Pillow's, with its defaults but `optimize` for JPEG and method 6 for WebP.

![Rate and distortion of each codec](figures/rate-distortion.png)
"""

import io
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

import segmix as library
from benchmarks.measure import (
    Row,
    held_out,
    memory_row,
    on_all_cores,
    python,
    race,
    read_rgb,
    run,
    segmix,
    time_row,
)

FIGURE = Path(__file__).parents[2] / "docs/figures/rate-distortion.png"
TARGETS = (30, 33, 36)
AVIF = "import sys, PIL.Image; PIL.Image.open(sys.argv[1]).save(sys.argv[2])"

Codec = Callable[[np.ndarray], tuple[int, np.ndarray]]


def pillow(name: str, pixels: np.ndarray, **options: object) -> tuple[int, np.ndarray]:
    Image.fromarray(pixels).save(file := io.BytesIO(), name, **options)
    return file.tell(), read_rgb(file)


def ours(pixels: np.ndarray, **options: object) -> tuple[int, np.ndarray]:
    data = library.compress(pixels, **options)
    return len(data), library.decompress(data)


CURVES: dict[str, list[Codec]] = {
    "JPEG": [
        partial(pillow, "JPEG", quality=q, optimize=True)
        for q in (5, 10, 15, 25, 35, 50, 65, 80, 88, 93, 97)
    ],
    "WebP": [
        partial(pillow, "WEBP", quality=q, method=6) for q in (0, 5, 15, 30, 50, 70, 80, 88, 94, 98)
    ],
    "AVIF": [partial(pillow, "AVIF", quality=q) for q in (10, 22, 35, 48, 60, 72, 85)],
    "mixture": [partial(ours, method="mixture", psnr=db) for db in (27, 29.8, 33, 36, 40)],
    "palette": [partial(ours, k=k) for k in (16, 64, 256)],
    "block": [partial(ours, block=2, k=k) for k in (32, 128, 512)],
}


def rows(data: Path, scratch: Path) -> Iterator[Row]:
    coast, louvre = data / "large/coast-2mp.jpg", data / "large/louvre-24mp.jpg"
    pack = partial(segmix, "compress", "-o", scratch / "a.smx")
    unpack = segmix("decompress", scratch / "a.smx", "-o", scratch)
    avif, aimed, usual, back = race(
        python(AVIF, coast, scratch / "a.avif"),
        pack(coast, "--psnr", 34),
        pack(coast),
        unpack,
        rounds=3,
    )
    yield time_row("Encoding 2 megapixels, over AVIF", usual, avif, 4)
    yield time_row("The same with `--psnr 34`", aimed, avif, 4)
    yield time_row("Decoding, over encoding", back, usual, 1)
    yield memory_row(
        "Encoding 24 megapixels with `--psnr 40`", run(pack(louvre, "--psnr", 40)), 1500
    )
    yield memory_row("Decoding them", run(unpack), 1500)
    photos = list(map(read_rgb, held_out(data)))
    curves = {name: on_all_cores(partial(curve, codecs), photos) for name, codecs in CURVES.items()}
    draw(curves)
    sizes, losses = (
        {name: at_targets(curves[name], column) for name in curves} for column in (1, 2)
    )
    counted = np.isfinite(sizes["JPEG"] + sizes["WebP"])
    for peer, goal in (("JPEG", 0.65), ("WebP", 1), ("AVIF", None)):
        gaps = np.where(counted, sizes["mixture"] - sizes[peer], np.nan)
        detail = ", ".join(
            f"{ratio:.2f} at {db} dB"
            for ratio, db in zip(np.exp(np.nanmean(gaps, axis=0)), TARGETS)
        )
        yield Row(
            f"Bytes at equal PSNR, over {peer}",
            np.exp(np.nanmean(gaps)),
            "{:.3f}×",
            at_most=goal,
            detail=detail,
        )
        yield Row(
            f"1 − SSIM at equal PSNR, over {peer}",
            np.exp(np.nanmean((losses["mixture"] - losses[peer])[counted])),
        )


def curve(codecs: list[Codec], pixels: np.ndarray) -> np.ndarray:
    """Rows of PSNR, log bits a pixel and log (1 − SSIM)."""
    points = []
    for size, copy in (codec(pixels) for codec in codecs):
        loss = 1 - structural_similarity(pixels, copy, channel_axis=2)
        points.append(
            [peak_signal_noise_ratio(pixels, copy), np.log(24 * size / pixels.size), np.log(loss)]
        )
    return np.array(sorted(points))


def at_targets(curves: list[np.ndarray], column: int) -> np.ndarray:
    return np.array(
        [np.interp(TARGETS, points[:, 0], points[:, column], np.nan, np.nan) for points in curves]
    )


def draw(curves: dict[str, list[np.ndarray]]) -> None:
    figure, axes = plt.subplots(figsize=(7, 4.2), layout="constrained")
    for name, of_photos in curves.items():
        decibels, log_bits, _ = np.mean(of_photos, axis=0).T
        axes.semilogx(
            np.exp(log_bits), decibels, "o-" if name.islower() else "--", markersize=4, label=name
        )
    axes.set(xlabel="bits a pixel", ylabel="PSNR, dB", title="Mean over the held-out photos")
    axes.set_xticks([0.1, 0.2, 0.5, 1, 2, 4], ["0.1", "0.2", "0.5", "1", "2", "4"])
    axes.legend()
    figure.savefig(FIGURE, dpi=110)
