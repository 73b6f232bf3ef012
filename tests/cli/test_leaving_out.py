from pathlib import Path

import numpy as np
import pytest

import segmix
from tests.scenes import COLORS, load, noisy, save, stripes

PIXELS, TRUTH = stripes(COLORS[:3], noise=3)
KEEP = TRUTH != 1


@pytest.mark.parametrize(
    ("name", "mask"),
    [
        ("m.png", KEEP),
        ("m.png", KEEP.astype(np.uint8)),
        ("m.jpg", KEEP * np.uint8(255)),
        ("m.png", KEEP[..., None] * np.array([0, 0, 0, 255], np.uint8)),
        ("m.png", KEEP[..., None] * np.array([128, 0, 0], np.uint8)),
    ],
    ids=["bilevel", "0 and 1", "jpeg", "black paint", "dark red"],
)
def test_a_mask_keeps_what_it_marks(cli, name, mask):
    [record] = cli(
        "segment", save(PIXELS, "a.png"), "-k", 2, "--mask", save(mask, name), "--json"
    ).records
    assert ((load("segmix-out/a.labels.png") != 255) == KEEP).all()
    assert [row["percent"] for row in record["classes"]] == [50, 50]
    assert record["excluded_pixels"] == (~KEEP).sum()


def test_a_folder_of_masks_is_matched_by_name_and_is_no_input(cli):
    for name, mask_name, stripe in [
        ("a.jpg", "a.png", 0),
        ("sub/a.png", "sub/a.tif", 1),
        ("b.png", "b_mask.png", 2),
    ]:
        save(PIXELS, f"in/{name}")
        save(stripe == TRUTH, f"in/masks/{mask_name}")
    save(PIXELS, "in/lonely.png")
    run = cli("segment", "in", "--mask", "in/masks", "--jobs", 1, status=1)
    assert "lonely.png: has no mask" in run.err
    for stripe, name in enumerate(["a", "sub/a", "b"]):
        assert ((load(f"segmix-out/{name}.labels.png") != 255) == (stripe == TRUTH)).all()
    assert not Path("segmix-out/masks").exists()


def test_a_mask_of_another_size_is_explained(refused):
    assert "mask is 84×30" in refused(
        "segment", save(PIXELS, "a.png"), "--mask", save(KEEP[::2], "m.png"), status=1
    )


def test_ignore_suits_a_real_jpeg(cli):
    radius = np.hypot(*(np.indices((200, 300)) - [[[100]], [[150]]]))
    leaf = np.where(radius[..., None] < 70, [70, 130, 50], [248, 248, 246])
    source = save(noisy(leaf, 3), "leaf.jpg", quality=75)
    cli("fit", source, "--ignore", "white", "-k", 1, "-o", "m.json")
    cli("segment", source, "--ignore", "#fff", "--model", "m.json")
    included = load("segmix-out/leaf.labels.png") != 255
    assert included[radius < 69].all()
    assert included[radius > 72].mean() < 0.001
    np.testing.assert_allclose(segmix.load_model("m.json").colors[0], [70, 130, 50], atol=12)


def test_tolerance_and_several_colors_from_python():
    pixels, truth = stripes([[255] * 3, [250] * 3, [0, 0, 255], [200, 0, 0]])
    assert (segmix.segment(pixels, ignore=["white:0", "blue"]).included == (truth % 2 == 1)).all()
    assert (segmix.segment(pixels, ignore="white", mask=truth < 3).included == (truth == 2)).all()


@pytest.mark.parametrize("text", ["whit", "white:x", "white:-1", "white:nan", ""])
def test_a_wrong_color_to_ignore_is_one_line(refused, text):
    assert "--ignore must be" in refused("segment", "a.png", "--ignore", text)
