"""Train the built-in patch codebook on CQ100: python scripts/train_patches.py DATA

It is written beside the others under its hash; name it as NEWEST in segmix/patches/codebook.py to use it.
CQ100 is by Celebi and Pérez-Delgado (2023). The photos that the benchmarks measure are left out.
"""

import sys
from dataclasses import astuple, dataclass
from pathlib import Path

import cv2
import numpy as np
from benchmarks.measure import held_out, read_rgb
from train_tables import train_tables

from segmix.mixture.em import Stopping, run_em
from segmix.mixture.rows import Rows
from segmix.patches import codebook
from segmix.patches.chooser import Chooser, members_of
from segmix.patches.codebook import CONTEXT, GAINS, HEAD, MARGIN, SIDE, SIZE, PatchMixture
from segmix.threads import cores

N_COMPONENTS = 64
SCHEDULE = ((80_000, 8), (240_000, 10), (900_000, 5))  # patches, and iterations on them
VARIANTS = 6  # of each photo
NOISE = 20  # a variance: detail under it is lost at ordinary qualities, and should not sway the fit
FAINT = 0.1  # keeps faint patches, which are mostly noise, from weighing too much
USUAL_VARIANCE = (
    60  # of every component at a gain of 1; left free, its scale and its gains would drift apart
)
STARVED = 0.12  # of the mean component's work
RIDGE = 0.005  # of the patch's variance
FLAT = np.tile(np.eye(3), (SIDE * SIDE, 1)) / SIDE  # (SIZE, 3): the directions of flat color


@dataclass(frozen=True)
class PatchSums:
    counts: np.ndarray  # (K, n_gains)
    products: np.ndarray  # (K, D, D): Σ z zᵀ / (gain + FAINT), for z a patch and its context
    cost: float

    def __add__(self, other: "PatchSums") -> "PatchSums":
        return PatchSums(
            self.counts + other.counts, self.products + other.products, self.cost + other.cost
        )


class PatchFamily:
    """A mixture of regressions from context to patch. In so many dimensions responsibilities are all but 0 or 1."""

    def chunk_size(self, parameters: PatchMixture) -> int:
        return 25_000

    def accumulate(self, parameters: PatchMixture, chunk: Rows) -> PatchSums:
        return sums_of(chunk.values, *Chooser.given_context(parameters, NOISE).choose(chunk.values))

    def objective(self, parameters: PatchMixture, statistics: PatchSums) -> float:
        return -statistics.cost / statistics.counts.sum() / 2

    def update(self, parameters: PatchMixture | None, statistics: PatchSums) -> PatchMixture:
        counts = statistics.counts + 0.5
        covariances = statistics.products + np.eye(statistics.products.shape[1])
        bases, predictors, variances, predicted = map(np.array, zip(*map(component, covariances)))
        whole = [
            np.rint(values * 2**bits).astype(np.int16)
            for values, bits in (
                (bases, codebook.BASIS_BITS),
                (predictors, codebook.PREDICTOR_BITS),
            )
        ]
        return PatchMixture(
            *whole,
            *(
                values.astype(np.float32)
                for values in (variances, predicted, counts / counts.sum())
            ),
        )

    def reseed(self, parameters: PatchMixture, statistics: PatchSums) -> PatchMixture | None:
        """A starved component becomes a roughened twin of one that has many patches with detail."""
        work = statistics.counts @ np.log1p(GAINS * USUAL_VARIANCE / NOISE)
        starved = np.flatnonzero(work < STARVED * work.mean())
        if not starved.size or statistics.counts.sum() >= SCHEDULE[-1][0] / 2:
            return None
        sources = np.arange(N_COMPONENTS)
        sources[starved] = np.argsort(-work)[: starved.size]
        twins = PatchMixture(*(array[sources] for array in astuple(parameters)))
        twins.variances[starved, :HEAD] *= np.random.default_rng(starved).lognormal(
            0, 0.3, (starved.size, HEAD)
        )
        twins.weights[:] /= np.bincount(sources)[sources, None]
        return twins


def sums_of(
    values: np.ndarray, components: np.ndarray, gains: np.ndarray, costs: np.ndarray
) -> PatchSums:
    counts, products = (
        np.zeros((N_COMPONENTS, len(GAINS))),
        np.zeros((N_COMPONENTS, values.shape[1], values.shape[1])),
    )
    np.add.at(counts, (components, gains), 1)
    for k, members in members_of(components):
        scaled = (values[members] / np.sqrt(GAINS[gains[members], None] + FAINT)).astype(np.float32)
        products[k] = scaled.T @ scaled
    return PatchSums(counts, products, costs.sum())


def component(joint: np.ndarray) -> tuple[np.ndarray, ...]:
    """Condition on the context, and find the directions: first a head that holds flat color, then the rest."""
    own, cross, context = joint[:SIZE, :SIZE], joint[:SIZE, SIZE:], joint[SIZE:, SIZE:]
    regression = np.linalg.solve(
        context + RIDGE * np.trace(own) / SIZE * np.eye(len(context)), cross.T
    ).T
    explained = regression @ cross.T
    scale = USUAL_VARIANCE * SIZE / np.trace(own - explained)
    own, explained = scale * own, scale * explained
    span = np.linalg.eigh(own - 0.8 * explained + 1e9 * FLAT @ FLAT.T)[1][:, ::-1]
    parts = ((span[:, :HEAD], own - explained), (span[:, HEAD:], own))
    spectra = [np.linalg.eigh(part.T @ covariance @ part) for part, covariance in parts]
    basis = np.vstack(
        [(part @ vectors[:, ::-1]).T for (part, _), (_, vectors) in zip(parts, spectra)]
    )
    variances = np.concatenate([values[::-1] for values, _ in spectra]).clip(1e-3)
    return basis, basis[:HEAD] @ regression, variances, basis[:HEAD] @ explained @ basis[:HEAD].T


def variant(photo: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """CQ100 is sharp and vivid. Real photos are also soft, pale or gray, in any direction."""
    zoom = rng.choice([1, 1, 1.3, 2])
    pixels = cv2.resize(
        np.rot90(photo, rng.integers(4))[:: rng.choice([1, -1])].astype(np.float32),
        None,
        fx=zoom,
        fy=zoom,
        interpolation=cv2.INTER_CUBIC,
    )
    luma = pixels @ np.float32([[0.299], [0.587], [0.114]])
    chroma = cv2.GaussianBlur(pixels - luma, (0, 0), rng.choice([0.1, 0.8, 1.2]))
    return (
        np.rint(luma + chroma * rng.choice([0, 0.3, 0.3, 0.6, 0.6, 1, 1, 1]))
        .clip(0, 255)
        .astype(np.uint8)
    )


def draw_patches(pixels: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Patches with their contexts, less the context's mean. A decoder's context is lossy, so here it is too."""
    quality = [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(40, 90))]
    lossy = cv2.imdecode(cv2.imencode(".jpg", pixels, quality)[1], cv2.IMREAD_COLOR)
    y, x = (rng.integers(MARGIN, length - SIDE, (count, 1)) for length in pixels.shape[:2])
    down, across = np.indices((SIDE, SIDE)).reshape(2, -1)
    context = lossy[y + CONTEXT[:, 0], x + CONTEXT[:, 1]]
    rows = np.hstack([pixels[y + down, x + across], context]) - np.rint(
        context.mean(axis=1, keepdims=True)
    )
    return rows.reshape(count, -1).astype(np.int16)


def train_mixture(pictures: list[np.ndarray], rng: np.random.Generator) -> PatchMixture:
    values = rng.permutation(
        np.vstack([draw_patches(it, SCHEDULE[-1][0] // len(pictures), rng) for it in pictures])
    )
    family, first = PatchFamily(), values[: 20 * N_COMPONENTS * 10]
    gains = np.abs(np.log(first.var(axis=1, keepdims=True) / 400 + 1e-9) - np.log(GAINS)).argmin(
        axis=1
    )
    mixture = family.update(
        None, sums_of(first, rng.integers(N_COMPONENTS, size=len(first)), gains, np.zeros(1))
    )
    for size, n_iterations in SCHEDULE:
        fit = run_em(family, mixture, Rows.unweighted(values[:size]), Stopping(n_iterations, 0))
        print(f"{size:,} patches: log-likelihood", np.round(fit.objectives, 2), flush=True)
        mixture = fit.parameters
    return mixture


def training_pictures(data: Path, rng: np.random.Generator) -> list[np.ndarray]:
    paths = sorted(set((data / "photos").glob("*.png")).difference(held_out(data)))
    return [variant(photo, rng) for photo in map(read_rgb, paths) for _ in range(VARIANTS)]


def main(data: Path) -> None:
    rng = np.random.default_rng(0)
    pictures = training_pictures(data, rng)
    mixture = train_mixture(pictures, rng)
    stored = codebook.encode_codebook(
        mixture, train_tables(mixture, pictures[:: VARIANTS // 2], rng)
    )
    path = Path(codebook.__file__).with_name(f"{codebook.name_of(stored).hex()}.npz")
    path.write_bytes(stored)
    print(f"wrote {path.name}, {len(stored):,} bytes")


if __name__ == "__main__":
    with cores():
        main(Path(sys.argv[1]))
