"""Pictures and rows for tests, and an independent way to read results."""

from pathlib import Path

import numpy as np
from PIL import Image

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "tests" / "samples"
COFFEE = ROOT / "images" / "coffee.jpg"
ROCKET = ROOT / "images" / "rocket.jpg"
TISSUE = ROOT / "images" / "tissue.jpg"
COLORS = np.array(
    [
        [30, 40, 120],
        [200, 40, 40],
        [60, 170, 70],
        [240, 230, 190],
        [20, 20, 20],
        [220, 150, 20],
        [150, 90, 200],
    ]
)


def load(path, mode=None):
    with Image.open(path) as image:
        return np.array(image.convert(mode) if mode else image)


def save(pixels, path, **options):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(pixels).save(path, **options)
    return Path(path)


def photo(step=4, path=COFFEE):
    return np.ascontiguousarray(load(path)[::step, ::step])


def noisy(clean, noise, seed=0):
    return (
        np.rint(clean + np.random.default_rng(seed).normal(0, noise, np.shape(clean)))
        .clip(0, 255)
        .astype(np.uint8)
    )


def stripes(colors, shape=(60, 84), noise=0.0, seed=0):
    """A picture of upright stripes, and the stripe of each pixel."""
    truth = np.broadcast_to(np.arange(shape[1]) * len(colors) // shape[1], shape)
    return noisy(np.array(colors)[truth], noise, seed), truth


def accuracy(labels, truth):
    """The share of pixels that are right under the best one-to-one matching of labels."""
    from scipy.optimize import linear_sum_assignment

    table = np.zeros((int(labels.max()) + 1, int(truth.max()) + 1))
    np.add.at(table, (labels, truth), 1)
    return table[linear_sum_assignment(table, maximize=True)].sum() / truth.size


def blobs(n_rows, n_features=3, n_blobs=4, seed=0):
    """Overlapping, correlated clusters in about the range 0–255."""
    rng = np.random.default_rng(seed)
    which = rng.integers(n_blobs, size=n_rows)
    shapes = rng.normal(0, 12, (n_blobs, n_features, n_features)) + 8 * np.eye(n_features)
    offsets = np.einsum("nij,nj->ni", shapes[which], rng.normal(size=(n_rows, n_features)))
    return rng.uniform(50, 200, (n_blobs, n_features))[which] + offsets


def tree(folder):
    """The bytes of every visible file."""
    files = (
        path
        for path in sorted(Path(folder).rglob("*"))
        if path.is_file() and not path.name.startswith(".")
    )
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def disc(size=64):
    """A white disc with a feathered edge, and black where it is hidden."""
    radius = np.hypot(*(np.indices((size, size)) - size / 2 + 0.5))
    alpha = np.rint(255 * ((0.42 * size - radius) / 7).clip(0, 1)).astype(np.uint8)
    return np.dstack([(alpha > 0) * np.uint8(255)] * 3 + [alpha])


def psnr(original, copy):
    return 10 * np.log10(255**2 / np.mean((np.asarray(original, float) - copy) ** 2))
