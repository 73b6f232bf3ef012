"""`--page all`, and TIFFs that ImageJ opens."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import segmix
from tests.scenes import load, save, tree

WIDTHS = [0, 4, 10, 20, 30, 40]  # of each page's bright part


def pages(gain=1):
    """The first has one class only, and the light rises, so each page alone has another scale."""
    truth = np.array([np.indices((30, 48))[1] < width for width in WIDTHS])
    noise = np.random.default_rng(0).normal(0, 4, truth.shape)
    brights = np.linspace(200, 300, len(WIDTHS))[:, None, None]
    return (gain * (np.where(truth, brights, 40) + noise)).astype(np.uint16), truth


def write_stack(name="a.tif", axes="ZYX", shape=(6,), gain=1, **more):
    pixels, truth = pages(gain)
    Path(name).parent.mkdir(exist_ok=True)
    metadata = {"axes": axes, "unit": "um", "spacing": 3, **more}
    pixels = pixels.reshape(*shape, 30, 48)
    tifffile.imwrite(name, pixels, imagej=True, resolution=(2, 2), metadata=metadata)
    return truth


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines()))


def test_a_z_stack_shares_one_model_and_gives_volumes(cli):
    truth = write_stack()
    shown = cli("segment", "a.tif", "-k", 2, "--page", "all", "--save", "objects,masks,overlay")
    with tifffile.TiffFile("segmix-out/a.labels.tif") as file:
        assert (file.asarray() == truth).all()
        assert file.series[0].axes == "ZYX"
        assert (file.imagej_metadata["spacing"], file.imagej_metadata["unit"]) == (3, "um")
        assert file.pages.first.resolution == (2, 2)
        assert not file.pages.first.is_tiled
    assert (tifffile.imread("segmix-out/a.masks.1.tif") == 255 * truth).all()
    assert tifffile.imread("segmix-out/a.overlay.tif").shape == (6, 30, 48, 3)

    record = json.loads(Path("segmix-out/a.json").read_text())
    bright = record["classes"][1]
    assert (bright["real_volume"], bright["volume_unit"]) == (truth.sum() * 0.75, "um3")
    assert (bright["pixels"], bright["objects"], record["excluded_pixels"]) == (truth.sum(), 5, 0)
    assert [page["classes"][1]["pixels"] for page in record["pages"]] == [30 * w for w in WIDTHS]
    assert "2,340 um3" in shown.out

    rows = rows_of("segmix-out/summary.csv")
    assert [(row["page"], row["label"]) for row in rows[:3]] == [("1", "0"), ("1", "1"), ("2", "0")]
    assert sum(float(row["real_volume"]) for row in rows[1::2]) == bright["real_volume"]
    numbers = tifffile.imread("segmix-out/a.objects.tif")
    objects = rows_of("segmix-out/a.objects.csv")
    assert len(objects) == 11
    for row in objects:
        assert (numbers[int(row["page"]) - 1] == int(row["object"])).sum() == int(row["pixels"])


def test_times_and_slices_keep_their_axes(cli):
    truth = write_stack(axes="TZYX", shape=(2, 3), finterval=1.5)
    [record] = cli("segment", "a.tif", "-k", 2, "--page", "all", "--json").records
    with tifffile.TiffFile("segmix-out/a.uncertainty.tif") as file:
        assert (file.series[0].axes, file.series[0].shape) == ("TZYX", (2, 3, 30, 48))
        assert file.imagej_metadata["finterval"] == 1.5
    assert "real_volume" not in record["classes"][1], "it would add up the times"
    assert record["pages"][2]["classes"][1]["real_volume"] == truth[2].sum() * 0.75


@pytest.mark.parametrize("options", [[], ["--sample", "all"]], ids=str)
def test_with_a_model_each_page_has_the_labels_that_it_has_alone(cli, options):
    truth = write_stack(gain=3)
    cli("fit", "a.tif", "-k", 3, "--page", "all", *options, "-o", "m.json")
    cli("segment", "a.tif", "--model", "m.json", "--page", "all", "--smooth", 1)
    labels = tifffile.imread("segmix-out/a.labels.tif")
    assert (labels[0].max() < labels[truth]).all()
    results = segmix.segment("a.tif", model="m.json", page="all", smooth=1)
    for number, (own, result) in enumerate(zip(labels, results, strict=True), 1):
        assert (segmix.segment("a.tif", model="m.json", page=number, smooth=1).labels == own).all()
        assert (result.labels == own).all()


def test_masks_and_strokes_may_be_mostly_blank_or_one_page_for_all(cli):
    truth = write_stack()
    strokes = np.zeros(truth.shape, np.uint8)
    strokes[3, 10:13, 2:44] = 1 + truth[3, 10:13, 2:44]
    strokes[3, 25, 40] = 2
    tifffile.imwrite("s.tif", strokes, photometric="minisblack")
    save((np.indices((30, 48))[0] > 4) * np.uint8(255), "m.png")
    cli("segment", "a.tif", "--page", "all", "--scribbles", "s.tif", "--mask", "m.png")
    labels = tifffile.imread("segmix-out/a.labels.tif")
    assert (labels[:, :5] == 255).all()
    assert (labels == truth)[:, 5:].mean() > 0.9
    assert labels[2:5, 25, 40].tolist() == [0, 1, 0], "a stroke is obeyed on its own page"

    tifffile.imwrite("m.tif", 255 * (strokes > 0).astype(np.uint8), photometric="minisblack")
    results = segmix.segment("a.tif", 2, page="all", mask="m.tif")
    assert [result.included.any() for result in results] == [n == 3 for n in range(6)]
    tifffile.imwrite("m.tif", strokes[:5], photometric="minisblack")
    with pytest.raises(ValueError, match="has 5 pages and the image 6"):
        segmix.segment("a.tif", 2, page="all", mask="m.tif")


def test_a_folder_of_stacks_has_a_report_and_resumes(cli):
    write_stack("in/a.tif")
    frames = [Image.fromarray((page // 2).astype(np.uint8)) for page in pages()[0][1:4]]
    frames[0].save("in/b.gif", save_all=True, append_images=frames[1:])
    save(np.asarray(frames[0]), "in/c.png")
    command = ["segment", "in", "-k", 2, "--page", "all", "--report"]
    cli(*command)
    images = [row["image"] for row in rows_of("segmix-out/summary.csv")]
    assert images == ["a.tif"] * 12 + ["b.gif"] * 6 + ["c.png"] * 2
    assert load("segmix-out/c.labels.tif").shape == (30, 48)
    assert "a.preview.webp" in Path("segmix-out/report.html").read_text("utf-8")
    assert "whole stack" in cli("check", "in/a.tif", "--points", 10, status=1).err
    before = tree("segmix-out")
    assert "3 up to date" in cli(*command).out
    assert tree("segmix-out") == before


def test_what_cannot_be_a_stack_is_refused(cli):
    with tifffile.TiffWriter("a.tif") as file:
        for page, width in zip(pages()[0][2:], (48, 40)):
            file.write(page[:, :width])
    assert "page 2: its size" in cli("segment", "a.tif", "--page", "all", status=1).err
    assert not tree("segmix-out")
    for options in (["--save", "svg"], ["-o", "a.png"]):
        cli("segment", "a.tif", "--page", "all", *options, status=2)
    with pytest.raises(ValueError, match="page"):
        segmix.denoise(np.zeros((9, 9), np.uint8), page="all")


def test_only_maps_and_giants_are_tiled(cli):
    write_stack()
    cli("denoise", "a.tif", "-o", "d.tif")
    assert "all" in cli("segment", "a.tif", "-k", 2, "-o", "s.tif").err
    for name in ("d.tif", "s.tif"):
        with tifffile.TiffFile(name) as file:
            assert not file.pages.first.is_tiled
            assert (file.pages.first.resolution, file.imagej_metadata["unit"]) == ((2, 2), "um")
