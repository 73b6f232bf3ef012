"""Vector quantization of square blocks."""

import numpy as np

from segmix.compression.codebook import Coded
from segmix.compression.layers import Layers
from segmix.errors import InputError
from segmix.features.blocks import to_blocks
from segmix.features.summary import Summary, thin
from segmix.mixture.breathing import CodebookFamily
from segmix.mixture.kmeans import Centers, ClusterSums
from segmix.mixture.rows import Rows, map_chunks
from segmix.mixture.seeding import kmeans_plus_plus
from segmix.models.codebooks import BlockCodebook
from segmix.pictures.exclusion import NOTHING_LEFT
from segmix.pictures.gaps import fill_gaps
from segmix.pictures.table import histogram
from segmix.settings.compress import BlockSettings

TRAINING_BLOCKS, TRAINING_VALUES = 1 << 16, 1 << 23  # a codebook is fitted to no more than these
BREATHS = (0.3, 0.2, 0.1)
FINAL_STEPS = 12
NEAREST_ROWS = 4096


def quantize_blocks(
    layers: Layers, settings: BlockSettings, entries: np.ndarray | None = None, block: int = 0
) -> Coded:
    """Fit a codebook, unless its `entries` and their `block` size are given."""
    block, rng = block or settings.block, np.random.default_rng(settings.seed)
    blocks, shown = _blocks_of(layers, block)
    if entries is None:
        entries = (
            fit_codebook(_training_rows(blocks[shown], settings, rng), settings.k, rng)
            if shown.any()
            else blocks[0, :1]
        )
    nearest = Centers(entries.astype(float)).nearest
    indices = np.zeros(shown.shape, np.uint16)
    indices[shown] = map_chunks(nearest, blocks[shown], NEAREST_ROWS) if shown.any() else 0
    return Coded(entries, indices, block)


def fit_codebook(rows: Rows, k: int, rng: np.random.Generator) -> np.ndarray:
    """At most `k` entries, as uint8."""
    if len(rows) <= k:
        return rows.values.astype(np.uint8)
    rows, family = Rows(rows.values.astype(np.float32), rows.weights), CodebookFamily()
    centers = family.breathe(kmeans_plus_plus(rows, k, rng), rows, BREATHS, rng)
    return (
        np.rint(family.settle(centers, rows, FINAL_STEPS)[0].points).clip(0, 255).astype(np.uint8)
    )


def block_summary(layers: Layers, settings: BlockSettings) -> Summary:
    """The RGB blocks of one image, to be pooled with those of others."""
    blocks, shown = _blocks_of(Layers(layers.as_rgb()[..., :3], layers.alpha), settings.block)
    if not shown.any():
        raise InputError(NOTHING_LEFT)
    rows = _training_rows(blocks[shown], settings, np.random.default_rng(settings.seed))
    return Summary("rgb", rows.values, np.empty((len(rows), 0)), rows.weights, 255)


def fit_block_model(pool: Summary, settings: BlockSettings) -> BlockCodebook:
    rng = np.random.default_rng(settings.seed)
    pool = pool.thinned(training_size(settings), rng)
    rows = Rows(*histogram(pool.values, pool.weights))
    entries = fit_codebook(rows, settings.k, rng)
    centers = Centers(entries.astype(float))
    sums = ClusterSums.of(centers, rows, centers.nearest(rows.values))
    return BlockCodebook.of(
        entries,
        settings.block,
        sums.counts,
        sums.errors.sum() / sums.counts.sum() / entries.shape[1],
    )


def training_size(settings: BlockSettings) -> int:
    return max(min(TRAINING_BLOCKS, TRAINING_VALUES // (3 * settings.block**2)), 2 * settings.k)


def _training_rows(blocks: np.ndarray, settings: BlockSettings, rng: np.random.Generator) -> Rows:
    """Repeats are counted first, so that a picture of few distinct blocks loses none."""
    whole = blocks.view(f"V{blocks.shape[1]}").ravel()
    _, firsts, counts = np.unique(whole, return_index=True, return_counts=True)
    kept, weights = thin(blocks[firsts], counts.astype(float), training_size(settings), rng)
    return Rows(blocks[firsts[kept]], weights)


def _blocks_of(layers: Layers, block: int) -> tuple[np.ndarray, np.ndarray]:
    """The blocks, and which of them hold a visible pixel."""
    blocks = to_blocks(fill_gaps(layers.color, layers.visible), block)
    if layers.alpha is None:
        return blocks, np.ones(blocks.shape[:2], bool)
    return blocks, to_blocks(layers.alpha[..., None], block).max(axis=2) > 0
