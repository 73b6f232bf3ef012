"""Draw the figure of docs/denoising.md: python scripts/draw_denoising.py"""

from pathlib import Path

import cv2
import numpy as np
from benchmarks.camera import photographed
from benchmarks.measure import read_rgb
from PIL import Image

import segmix

ROOT = Path(__file__).parents[1]
CROP = np.s_[150:330, 230:450]
ZOOM = 2
GAP = 8


def main() -> None:
    scene = read_rgb(ROOT / "images" / "coffee.jpg")
    noisy, _ = photographed(scene, 600, 1.5, 92, np.random.default_rng(0))
    before, after = (
        cv2.resize(pixels[CROP], None, fx=ZOOM, fy=ZOOM, interpolation=cv2.INTER_NEAREST)
        for pixels in (noisy, segmix.denoise(noisy))
    )
    gap = np.full_like(before[:, :GAP], 255)
    figure = Image.fromarray(np.hstack([before, gap, after]))
    figure.save(ROOT / "docs" / "figures" / "denoising.jpg", quality=92, subsampling=0)


if __name__ == "__main__":
    main()
