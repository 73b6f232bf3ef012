"""Draw made-up inputs for the recipes: python scripts/draw_samples.py FOLDER"""

import sys
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image
from scipy.ndimage import gaussian_filter

SHAPE = (240, 360)
PAPER, LEAF, LESION = (248, 248, 244), (58, 112, 44), (168, 128, 62)
GROUND = {
    "water": (600, 500, 300, 150),
    "forest": (350, 600, 400, 3400),
    "soil": (1100, 1400, 1800, 2300),
}  # B, G, R, infrared
GRID = [
    (33550, "d", 3, (30, 30, 0)),
    (33922, "d", 6, (0, 0, 0, 500_000, 4_650_000, 0)),
    (34735, "H", 8, (1, 1, 0, 1, 3072, 0, 1, 32633)),
]


def patches(rng: np.random.Generator, size: float) -> np.ndarray:
    field = gaussian_filter(rng.normal(size=SHAPE), size)
    return field / field.std()


def leaf(rng: np.random.Generator, diseased: float) -> np.ndarray:
    """A leaf on paper, with lesions on this share of it."""
    y, x = np.indices(SHAPE) / np.reshape(SHAPE, (2, 1, 1)) * 2 - 1
    is_leaf, spots = np.abs(y) < 0.75 * (1 - (x / 0.9) ** 2), patches(rng, 7)
    kinds = is_leaf * (1 + (spots > np.quantile(spots[is_leaf], 1 - diseased)))
    shading = 1 + 0.04 * is_leaf * patches(rng, 15)
    return (
        rng.normal(np.array([PAPER, LEAF, LESION])[kinds] * shading[..., None], 3)
        .clip(0, 255)
        .astype(np.uint8)
    )


def main(folder: Path) -> None:
    rng = np.random.default_rng(0)
    (folder / "leaves").mkdir(parents=True, exist_ok=True)
    for percent in (2, 5, 10, 15, 25, 40):
        Image.fromarray(leaf(rng, percent / 100)).save(
            folder / "leaves" / f"leaf-{percent:02}.jpg", quality=95, subsampling=0
        )
    ground = np.array(list(GROUND.values()))[np.argmax([patches(rng, 18) for _ in GROUND], axis=0)]
    bands = rng.normal(ground, 260).clip(1).astype(np.uint16)
    tifffile.imwrite(
        folder / "scene.tif", bands, photometric="minisblack", planarconfig="contig", extratags=GRID
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
