"""What a user of a release left on disk: strokes from the page, results, and answered points."""

import json
import shutil
from pathlib import Path

import pytest

import segmix
from tests.scenes import SAMPLES, load, photo

PROJECT = SAMPLES / "project-2595f99"


@pytest.fixture
def project(cli):
    shutil.copytree(PROJECT, ".", dirs_exist_ok=True)


def test_a_strokes_folder_teaches_its_named_classes(project, cli):
    [first, _] = cli("segment", "in", "--scribbles", "strokes", "--json", "--jobs", 1).records
    assert [row["name"] for row in first["classes"]] == ["ground", "Läsion"]
    assert (load("segmix-out/b.labels.png") + 1 == load("truth/b.png")).mean() > 0.9


@pytest.mark.parametrize("way", [("--answers", "answers.csv"), ("--truth", "truth")])
def test_stored_results_and_points_give_the_figures_that_they_gave(project, cli, way):
    [record] = cli("check", "in", "--results", "out", *way, "--json").records
    released = json.loads(Path(f"printed{way[0][1:]}.json").read_bytes())
    for row, released_row in zip(record["classes"], released["classes"], strict=True):
        assert {key: row[key] for key in released_row} == pytest.approx(released_row)


def test_full_covariances_give_the_released_labels():
    labels = segmix.segment(photo(), covariance="full").labels
    assert (labels == load(SAMPLES / "full-2595f99.png")).mean() > 0.999


@pytest.mark.parametrize(
    "other",
    [
        {"model": SAMPLES / "classes-v1.json"},
        {"method": "kmeans"},
        {"scribbles": PROJECT / "strokes" / "a.png"},
    ],
)
def test_the_released_default_covariance_may_be_named_where_it_changes_nothing(other):
    image = PROJECT / "in" / "a.png"
    named = segmix.segment(image, covariance="full", **other)
    plain = segmix.segment(image, **other)
    assert named.model.method == plain.model.method
    assert (named.uncertainty == plain.uncertainty).all()
