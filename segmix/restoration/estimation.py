"""Measuring the noise of an image from a sample of its blocks. Values run from 0 to 255."""

from math import isqrt

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from segmix.restoration.floor import Floor, grain_of, ring_energies, rings_of, white_blocks
from segmix.restoration.grain import WHITE
from segmix.restoration.noise import Evening, Noise, Strength
from segmix.threads import thread_map

SIDES = (16, 8, 4, 2)  # of a block: the largest of which there are enough
MIN_BLOCKS = 200
MAX_BLOCKS = 2000
N_TRIES = 20_000  # at blocks that have no gap
CLIPPED_SHARE = 0.01  # a block with more of its values at 0 or 255 has less noise than the rest
MOST_CLIPPED = 0.1  # of a block that is far brighter than the unclipped ones
FAR_BRIGHTER = 64  # levels
MIN_KEPT_SHARE = 0.15  # of the blocks, the least clipped, however clipped they are

# Blurs, in pixels. Cameras smear the noise of color much further than that of brightness.
WIDEST_IN_BRIGHTNESS = 1.0
WIDEST_IN_CHANNEL = 2.0
WIDEST_IN_COLOR = 2.8
COLOR_OUTLIER = 4  # times the median energy
# Deviations of blurred noise.
ALWAYS_BELIEVED = 3
BELIEVED_AT_EVEN_ODDS = 20

USUAL_QUANTILE = 0.85  # of the variances of blocks
SPREAD = 1.15  # of that quantile over the mean, where the blocks are alike
LEAST_IN_THE_DARK = 0.85  # of the deviation in the light, for noise to be additive
DOUBTFUL = 0.3  # of the white noise: less blurred noise than this is mostly the picture's own
FAINTEST_CHANNEL = 0.25  # of the deviation of the noisiest
LEAST_WHITE = 1e-4  # keeps the noise of every frequency above 0


def measured_noise(image: np.ndarray, usable: np.ndarray | None) -> Noise | None:
    """The noise in the `usable` pixels of `image` (height, width, 1 or 3), if they show any."""
    samples = (_sampled_blocks(image, usable, side) for side in SIDES)
    blocks = next((it for it in samples if len(it) >= MIN_BLOCKS), None)
    if blocks is None:
        return None
    # Smaller blocks have too few frequencies to tell blurred noise from the picture.
    allows_blur = blocks.shape[1] == SIDES[0] ** 2
    strengths = _strengths(blocks, allows_blur * WIDEST_IN_CHANNEL)
    opposed = Evening(strengths).evened(_least_clipped(blocks))
    floor = Floor(opposed[..., 0], allows_blur * WIDEST_IN_BRIGHTNESS, follows_brightness=False)
    colors = [
        _color_grain(opposed[..., c], floor.flatness, allows_blur * WIDEST_IN_COLOR)
        for c in range(1, len(strengths))
    ]

    deviations = [it.at(levels) for it, levels in zip(strengths, blocks.mean(axis=1).T)]
    typical = np.sqrt(np.mean(np.square(deviations)))
    grains = np.array([floor.grain, *colors])
    is_additive = _is_additive(strengths, blocks)
    if not is_additive:
        grains = np.array([*map(_raised, grains, np.moveaxis(opposed, 2, 0))])
    grains = _believed(grains * typical**2, floor.flat_share)
    sigma = float(np.sqrt(grains.sum() / len(grains)))
    strengths = tuple(it.times(sigma / typical) for it in strengths)
    return Noise(sigma, strengths, grains / sigma**2, is_additive)


def _raised(grain: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """To the usual noise of the `blocks`: the floor is that of the dimmest, which is less."""
    _, variances = white_blocks(ring_energies(blocks), rings_of(isqrt(blocks.shape[1])))
    usual = np.quantile(variances, USUAL_QUANTILE) / SPREAD if variances.size else 0
    return grain + WHITE * max(usual - grain.sum(), 0)


def _is_additive(strengths: tuple[Strength, ...], blocks: np.ndarray) -> bool:
    """Whether unclipped blocks of very different levels show as much noise in the dark."""
    votes = []
    for strength, channel in zip(strengths, np.moveaxis(blocks, 2, 0)):
        levels = np.quantile(_least_clipped(channel).mean(axis=1), [0.05, 0.95])
        dark, bright = strength.at(levels)
        votes.append(np.ptp(levels) > dark and dark > LEAST_IN_THE_DARK * bright)
    return 2 * sum(votes) > len(votes)


def _believed(grains: np.ndarray, flat_share: float) -> np.ndarray:
    """Blurred noise looks like fine texture, but strong noise would drown much of a photo.

    So the deviation that is believed grows with the odds that a block is flat.
    """
    white = grains[:, :1] + LEAST_WHITE * grains.sum()
    blurred = grains[:, 1:]
    odds = flat_share / max(1 - flat_share, 1e-3)
    most = len(grains) * (ALWAYS_BELIEVED + BELIEVED_AT_EVEN_ODDS * odds) ** 2
    blurred = blurred * most / max(blurred.sum(), most)
    blurred *= min(blurred.sum() / (DOUBTFUL * white.sum()), 1)
    return np.hstack([white, blurred])


def _strengths(blocks: np.ndarray, widest: float) -> tuple[Strength, ...]:
    """Of each channel of `blocks` (n, side², C)."""

    def measured(channel: np.ndarray) -> Strength:
        varied = _varied(channel)
        if not len(varied):
            return Strength.constant(0)
        floor = Floor(_least_clipped(varied), widest, follows_brightness=True)
        return Strength(floor.levels, np.sqrt(floor.curve * floor.grain.sum()))

    strengths = list(thread_map(measured, np.moveaxis(blocks, 2, 0)))
    least = FAINTEST_CHANNEL * max(np.median(it.deviations) for it in strengths)
    return tuple(
        Strength(it.levels, it.deviations.clip(least)) if np.median(it.deviations) < least else it
        for it in strengths
    )


def _color_grain(blocks: np.ndarray, flatness: np.ndarray, widest: float) -> np.ndarray:
    """Where the brightness is flat, the color mostly is too, and what varies is noise.

    Its floor would be far too low, since JPEG leaves some blocks with no color noise at all.
    """
    rings = rings_of(isqrt(blocks.shape[1]))
    energies = ring_energies(blocks)
    totals = energies @ rings.sizes
    weights = flatness**4
    median = np.quantile(totals, 0.5, weights=weights, method="inverted_cdf")
    weights *= totals <= COLOR_OUTLIER * median
    return grain_of(np.average(energies, axis=0, weights=weights), rings, widest)


def _sampled_blocks(image: np.ndarray, usable: np.ndarray | None, side: int) -> np.ndarray:
    """(n, side², C) from random places, all wholly `usable` and none of just one color."""
    height, width, n_channels = image.shape
    if min(height, width) < side:
        return np.empty((0, side**2, n_channels))
    across = width - side + 1
    n_places = (height - side + 1) * across
    corners = np.random.default_rng(0).choice(n_places, min(n_places, N_TRIES), replace=False)
    if usable is not None:
        windows = sliding_window_view(usable, (side, side))
        corners = corners[windows[np.divmod(corners, across)].all(axis=(1, 2))]
    windows = sliding_window_view(image, (side, side), axis=(0, 1))
    blocks = windows[np.divmod(corners[:MAX_BLOCKS], across)]
    return _varied(blocks[~_has_flat_band(blocks)].reshape(-1, n_channels, side**2).mT)


def _has_flat_band(blocks: np.ndarray) -> np.ndarray:
    """Whether each of `blocks` (n, C, side, side) lies partly on a border that has no noise."""
    if blocks.shape[-1] < SIDES[1]:
        return np.zeros(len(blocks), bool)
    lines = [np.moveaxis(blocks, axis, 2) for axis in (2, 3)]
    ends = [it[:, :, part] for it in lines for part in (np.s_[:2], np.s_[-2:])]
    return np.any([(it == it[:, :, :1, :1]).all(axis=(1, 2, 3)) for it in ends], axis=0)


def _varied(blocks: np.ndarray) -> np.ndarray:
    return blocks[(blocks != blocks[:, :1]).any(axis=tuple(range(1, blocks.ndim)))]


def _least_clipped(blocks: np.ndarray) -> np.ndarray:
    """Those of the `blocks` (n, ...) that have few values at 0 or 255."""
    clipped_shares = ((blocks == 0) | (blocks == 255)).reshape(len(blocks), -1).mean(axis=1)
    limit = max(CLIPPED_SHARE, np.quantile(clipped_shares, MIN_KEPT_SHARE))
    is_kept = clipped_shares <= limit
    # Blocks that are brighter than all of those are the only evidence of the noise up there.
    levels = blocks.reshape(len(blocks), -1).mean(axis=1)
    is_beyond = levels > np.quantile(levels[is_kept], 0.9) + FAR_BRIGHTER
    return blocks[is_kept | (is_beyond & (clipped_shares <= MOST_CLIPPED))]
