from pathlib import Path

import numpy as np
import pytest

from tests.scenes import noisy, save

NAMES = ["ground", "Läsion", "=rest"]
KEYS = [2, 5, 7]
IMAGES = ["a.png", "sub/é, b.png", "c.png"]


@pytest.fixture
def job(cli):
    """Three noisy images with their truth, and the results of a model that errs on them."""
    y, x = np.indices((60, 90))
    truths = {}
    for seed, name in enumerate(IMAGES):
        classes = (np.hypot(y - 30, x - 30) < 10 + 4 * seed) + 2 * (x > 70)
        colors = np.array([[100, 110, 90], [135, 100, 90], [100, 115, 130]])
        save(noisy(colors[classes], 14, seed), f"in/{name}")
        truths[name] = np.array(KEYS, np.uint8)[classes]
        save(truths[name], f"truth/{name}")
    save(truths["a.png"] * (y % 10 == 0), "strokes/a.png")
    rows = [f"{key},{name}" for key, name in zip(KEYS, NAMES)]
    Path("strokes/classes.csv").write_text("\n".join(["key,name", *rows]), "utf-8")
    cli("fit", "in", "--scribbles", "strokes", "-k", 1, "-o", "model.json")
    cli("segment", "in", "--model", "model.json", "--jobs", 1)
    return truths
