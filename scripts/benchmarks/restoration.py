"""Denoising and filling.

Means over the eight photos that the codebook was not trained on. Noise is Gaussian, rounded and clipped to 8 bits.
Non-local means is scikit-image's and is told σ, with patch 5, distance 6 and h=15; segmix is not told.
Scratches are 25 random lines, 3 pixels wide, and the PSNR is that of their pixels alone.
"""

from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np
from skimage.restoration import denoise_nl_means

import segmix as library
from benchmarks.measure import Row, held_out, read_rgb

SIGMA = 25


def rows(data: Path, scratch: Path) -> Iterator[Row]:
    photos, rng = list(map(read_rgb, held_out(data))), np.random.default_rng(0)
    for measure, trial, goal in (
        ("PSNR of `denoise` at σ=25, less non-local means'", denoising, 2),
        ("PSNR of `--missing`, less OpenCV's `INPAINT_NS`", filling, 0.5),
    ):
        ours, peer = np.mean([trial(pixels, rng) for pixels in photos], axis=0)
        yield Row(
            measure,
            ours - peer,
            "{:+.2f} dB",
            at_least=goal,
            detail=f"{ours:.2f} against {peer:.2f}",
        )
    yield Row(
        "PSNR of a clean photo after `denoise`, worst case",
        min(psnr(it, library.denoise(it)) for it in photos),
        "{:.1f} dB",
    )


def denoising(clean: np.ndarray, rng: np.random.Generator) -> list[float]:
    noisy = rng.normal(clean, SIGMA).round().clip(0, 255).astype(np.uint8)
    peer = denoise_nl_means(
        noisy.astype(np.float32), 5, 6, 15, sigma=SIGMA, channel_axis=2, preserve_range=True
    )
    return [psnr(clean, library.denoise(noisy)), psnr(clean, peer)]


def filling(clean: np.ndarray, rng: np.random.Generator) -> list[float]:
    mask = np.zeros(clean.shape[:2], np.uint8)
    for start, end in rng.integers(clean.shape[1::-1], size=(25, 2, 2)).tolist():
        cv2.line(mask, start, end, 255, 2)  # which OpenCV draws 3 wide
    scratched = clean | mask[..., None]
    copies = (
        library.denoise(scratched, 0, missing=mask),
        cv2.inpaint(scratched, mask, 3, cv2.INPAINT_NS),
    )
    return [psnr(clean[mask > 0], copy[mask > 0]) for copy in copies]


def psnr(clean: np.ndarray, copy: np.ndarray) -> float:
    return 10 * np.log10(255**2 / max(np.mean((clean - copy.astype(float)) ** 2), 1e-9))
