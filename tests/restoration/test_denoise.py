import cv2
import numpy as np
import pytest
import tifffile
from skimage.restoration import denoise_nl_means

import segmix
from tests.scenes import ROCKET, disc, load, noisy, photo, psnr, save

CLEAN = photo(1)[40:200, 150:350]
SCRATCHES = cv2.polylines(
    np.zeros(CLEAN.shape[:2], np.uint8), [np.array([[0, 9], [190, 70], [20, 150]])], False, 255, 2
)


@pytest.mark.parametrize("gray", [False, True])
def test_it_beats_non_local_means_without_being_told_the_noise(gray):
    clean = CLEAN[..., 1] if gray else CLEAN
    spoilt = noisy(clean, 25)
    peer = denoise_nl_means(
        spoilt.astype(float), 5, 6, 15, sigma=25, channel_axis=None if gray else 2
    )
    assert psnr(clean, segmix.denoise(spoilt)) > psnr(clean, peer) + (0.5 if gray else 1.5)


@pytest.mark.parametrize("sigma", [4, 12, 30])
def test_the_noise_level_is_estimated(cli, sigma):
    [record] = cli("denoise", save(noisy(photo(3, ROCKET), sigma), "a.png"), "--json").records
    assert record["sigma"] == pytest.approx(sigma, rel=0.15)


def test_a_clean_photo_is_left_nearly_untouched():
    assert np.abs(segmix.denoise(CLEAN).astype(int) - CLEAN).mean() < 0.5


@pytest.mark.parametrize("shape", [(1, 1), (3, 50), (9, 9, 3), (20, 20, 4), (12, 12, 1)])
@pytest.mark.parametrize("sigma", [None, 10])
def test_a_flat_image_of_any_shape_comes_back(shape, sigma):
    pixels = np.full(shape, 255, np.uint8)
    np.testing.assert_array_equal(segmix.denoise(pixels, sigma), pixels, strict=True)


def test_depth_and_alpha_are_kept_over_a_folder(cli):
    spoilt = noisy(CLEAN[:64, :64], 15)
    alpha = disc()[..., 3]
    save(np.dstack([spoilt, alpha]), "in/alpha.png")
    cv2.imwrite("in/deep.png", spoilt[..., ::-1] * np.uint16(257))
    tifffile.imwrite("in/float.tif", spoilt / np.float32(255), photometric="rgb")
    cli("denoise", "in", "--sigma", 15, "-o", "out")
    expected = segmix.denoise(spoilt, 15)
    assert (load("out/alpha.png")[..., 3] == alpha).all()
    deep = cv2.imread("out/deep.png", cv2.IMREAD_UNCHANGED)[..., ::-1]
    assert (deep % 257).any()
    np.testing.assert_allclose(deep / 257, expected, atol=0.6)
    assert psnr(expected, 255 * tifffile.imread("out/float.tif")) > 50
    assert "3 up to date" in cli("denoise", "in", "--sigma", 15, "-o", "out").out


def test_scratches_are_filled_better_than_by_opencv_and_nothing_else_changes(cli):
    scratched = CLEAN | SCRATCHES[..., None]
    gaps = SCRATCHES > 0
    cli("denoise", save(scratched, "a.png"), "--missing", save(SCRATCHES, "m.png"), "--sigma", 0)
    filled = load("segmix-out/a.png")
    peer = cv2.inpaint(scratched, SCRATCHES, 3, cv2.INPAINT_NS)
    assert (filled[~gaps] == CLEAN[~gaps]).all()
    assert psnr(CLEAN[gaps], filled[gaps]) > psnr(CLEAN[gaps], peer[gaps]) + 0.5
    assert (segmix.denoise(CLEAN * ~gaps[..., None], 0, missing=gaps) == filled).all()


def test_jobs_do_not_change_the_result():
    spoilt = noisy(photo(2), 20)
    assert (segmix.denoise(spoilt, jobs=1) == segmix.denoise(spoilt, jobs=2)).all()


def test_what_cannot_be_done_is_one_line(refused):
    source = save(CLEAN, "a.png")
    assert "--sigma must be" in refused("denoise", source, "--sigma", -1)
    assert "every pixel" in refused(
        "denoise", source, "--missing", save(SCRATCHES | 255, "m.png"), status=1
    )
    assert "same size" in refused(
        "denoise", source, "--missing", save(SCRATCHES[1:], "m.png"), status=1
    )
