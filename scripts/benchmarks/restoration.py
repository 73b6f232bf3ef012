"""Denoising and filling.

Means over the eight photos that the codebook was not trained on. Noise is Gaussian, rounded and
clipped to 8 bits. Non-local means is scikit-image's and is told σ, with patch 5, distance 6 and
h=15; segmix is not told. Scratches are 25 random lines, 3 pixels wide, and the PSNR is that of
their pixels alone.
"""

from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np
from skimage.restoration import denoise_nl_means

import segmix as library
from benchmarks.measure import Row, held_out, read_rgb

SIGMA = 25
N_SCRATCHES = 25
LEAST_ERROR = 1e-9  # keeps the PSNR of an exact copy finite


def rows(data: Path, scratch: Path) -> Iterator[Row]:
    photos = [read_rgb(path) for path in held_out(data)]
    rng = np.random.default_rng(0)
    for measure, trial, goal in (
        ("PSNR of `denoise` at σ=25, less non-local means'", denoising, 2),
        ("PSNR of `--missing`, less OpenCV's `INPAINT_NS`", filling, 0.5),
    ):
        ours, peer = np.mean([trial(pixels, rng) for pixels in photos], axis=0)
        detail = f"{ours:.2f} against {peer:.2f}"
        yield Row(measure, ours - peer, "{:+.2f} dB", at_least=goal, detail=detail)
    worst = min(psnr(clean, library.denoise(clean)) for clean in photos)
    yield Row("PSNR of a clean photo after `denoise`, worst case", worst, "{:.1f} dB")


def denoising(clean: np.ndarray, rng: np.random.Generator) -> list[float]:
    """Our PSNR and the peer's, after noise is added to a (height, width, 3) photo and removed."""
    noisy = rng.normal(clean, SIGMA).round().clip(0, 255).astype(np.uint8)
    peer = denoise_nl_means(
        noisy.astype(np.float32),
        patch_size=5,
        patch_distance=6,
        h=15,
        sigma=SIGMA,
        channel_axis=2,
        preserve_range=True,
    )
    ours = library.denoise(noisy)
    return [psnr(clean, ours), psnr(clean, peer)]


def filling(clean: np.ndarray, rng: np.random.Generator) -> list[float]:
    """Our PSNR and the peer's, within scratches drawn on a (height, width, 3) photo and filled."""
    height, width = clean.shape[:2]
    mask = np.zeros((height, width), np.uint8)
    lines = rng.integers((width, height), size=(N_SCRATCHES, 2, 2))
    for start, end in lines.tolist():
        cv2.line(mask, start, end, color=255, thickness=2)  # which OpenCV draws 3 wide
    scratched = clean | mask[..., None]
    ours = library.denoise(scratched, 0, missing=mask)
    peer = cv2.inpaint(scratched, mask, inpaintRadius=3, flags=cv2.INPAINT_NS)
    gaps = mask > 0
    return [psnr(clean[gaps], ours[gaps]), psnr(clean[gaps], peer[gaps])]


def psnr(clean: np.ndarray, copy: np.ndarray) -> float:
    """In dB, between arrays of one shape on a scale of 0 to 255."""
    error = np.mean((clean - copy.astype(float)) ** 2)
    return 10 * np.log10(255**2 / max(error, LEAST_ERROR))
