import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter
from skimage.measure import label

import segmix
from segmix.segmentation import potts, smoothing
from tests.scenes import accuracy, noisy, photo, stripes

CLOSE_COLORS = np.array([[113, 113, 137], [141, 113, 113], [113, 139, 115], [143, 143, 137]])


def noisy_blobs(side=200):
    truth = gaussian_filter(
        np.random.default_rng(0).normal(size=(4, side, side)), (0, side / 16, side / 16)
    ).argmax(axis=0)
    return noisy(CLOSE_COLORS[truth], 10), truth


@pytest.mark.parametrize("side", [200, 700])
def test_smoothing_cuts_errors_and_stays_honest(side):
    pixels, truth = noisy_blobs(side)
    plain = segmix.segment(pixels, k=4, smooth=0)
    smooth = segmix.segment(pixels, k=4, smooth=1)
    errors = [1 - accuracy(result.labels, truth) for result in (plain, smooth)]
    assert errors[0] > max(0.05, 5 * errors[1])
    for result, error in zip((plain, smooth), errors):
        assert error / 2 < result.uncertainty.mean() < 2 * error
    np.testing.assert_allclose(smooth.probabilities.sum(axis=2), 1, atol=1e-5)


def test_smoothing_means_the_same_at_any_depth_and_size():
    pixels, _ = noisy_blobs(400)
    small = segmix.segment(pixels, k=4, smooth=1).labels
    assert accuracy(segmix.segment(pixels / 255, k=4, smooth=1).labels, small) > 0.999
    large = segmix.segment(pixels.repeat(3, 0).repeat(3, 1) * np.uint16(257), k=4, smooth=1).labels
    assert accuracy(large[1::3, 1::3], small) > 0.99


@pytest.mark.parametrize("side", [120, 700])
def test_lines_one_pixel_wide_survive(side):
    y, x = np.indices((side, side))
    lines = (x < side // 2) & ((y % 40 == 20) | ((x + y) % 57 == 0))
    truth = lines | (x >= side // 2)
    labels = segmix.segment(
        noisy(np.where(truth, 160, 100), 14), k=2, space="gray", smooth=1
    ).labels
    assert labels[lines].mean() > 0.9
    assert labels[~truth].mean() < 0.003


@pytest.mark.parametrize("step", [1, 2])
def test_tiles_leave_no_seams(step, monkeypatch):
    pixels = np.tile(photo(step), (2, 1, 1))
    tiled = segmix.segment(pixels, smooth=1, position=0.5)
    monkeypatch.setattr(smoothing, "TILE_SIDE", 9999)
    np.testing.assert_allclose(
        segmix.segment(pixels, smooth=1, model=tiled.model).uncertainty,
        tiled.uncertainty,
        atol=1e-3,
    )


def test_a_sweep_is_the_mean_field_update():
    shares = (
        np.random.default_rng(0).dirichlet([1, 1, 1], (5, 6)).transpose(2, 0, 1).astype(np.float32)
    )
    field = potts.without_margin(potts.pull(potts.with_margin(shares), 0.9))
    for y, x in np.ndindex(5, 6):
        around = (
            shares[:, max(y - 1, 0) : y + 2, max(x - 1, 0) : x + 2].sum(axis=(1, 2))
            - shares[:, y, x]
        )
        np.testing.assert_allclose(field[:, y, x], 0.9 * around, atol=1e-5)


@given(st.integers(2, 400), st.integers(0, 99))
def test_no_piece_is_under_the_least_area(area, seed):
    pixels = noisy(photo(10), 10, seed)
    before = segmix.segment(pixels, k=3, method="kmeans", min_area=0).labels
    after = segmix.segment(pixels, k=3, method="kmeans", min_area=area).labels
    assert np.bincount(label(after + 1, connectivity=1).ravel())[1:].min() >= area
    pieces = label(before + 1, connectivity=1)
    assert (after == before)[np.bincount(pieces.ravel())[pieces] >= area].all()


def test_a_speck_joins_its_likeliest_neighbor_and_is_marked_unsure():
    pixels, _ = stripes([[20] * 3, [120] * 3, [220] * 3], noise=5)
    pixels[10:12, 53:57] = 20  # mostly beside the middle stripe
    pixels[30:32, 25:29] = 220  # mostly beside the dark one
    result = segmix.segment(pixels, k=3, covariance="tied", min_area=20)
    assert result.labels[10, 56] == result.labels[30, 25] == 1
    assert result.uncertainty[10, 56] > 0.9


@pytest.mark.parametrize("side", [200, 700])
def test_smoothing_is_no_surer_where_the_noise_comes_in_patches(side):
    _, truth = noisy_blobs(side)
    noise = gaussian_filter(np.random.default_rng(1).normal(size=(side, side, 3)), (4, 4, 0))
    pixels = noisy(CLOSE_COLORS[truth] + 10 * noise / noise.std(), 1)
    model = segmix.segment(noisy_blobs(side)[0], k=4).model
    result = segmix.segment(pixels, model=model, smooth=1)
    error = 1 - accuracy(result.labels, truth)
    assert error > 0.03
    assert error / 1.2 < result.uncertainty.mean() < 2.5 * error
    assert (result.probabilities.argmax(axis=2) == result.labels).all()
