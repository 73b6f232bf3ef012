"""The files that `--save` and `--report` put beside an input's main results."""

import os
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from segmix.files.outputs import Extras, Outputs

NUMBERED_KINDS = ("masks", "probabilities", "cutouts")  # with a picture for each label
PICTURE_KINDS = ("segments", "labels", "uncertainty", "overlay", "outliers", "soft", "objects")
SUFFIXES = ("png", "tif")
PREVIEW = "preview.webp"
PALETTES = ("palette.gpl", "palette.png")
OF_LABELS = ("svg", "objects.csv", "model.json", *PALETTES, PREVIEW)
LONGEST_GAP = 32  # among numbered pictures, of which the user may have deleted some


def extras_of(main: Path, endings: Sequence[str], outputs: Outputs) -> Extras:
    paths = [outputs.path(ending) for ending in (*endings, PREVIEW)]
    return Extras([main], lambda: list(filter(os.path.exists, paths)))


def extras_of_labels(save: Collection[str], outputs: Outputs) -> Extras:
    def find() -> list[Path]:
        endings = [f"{kind}.{suffix}" for kind in PICTURE_KINDS for suffix in SUFFIXES]
        found = filter(os.path.exists, map(outputs.path, [*endings, *OF_LABELS]))
        return [*found, *(path for kind in NUMBERED_KINDS for path in _numbered(kind, outputs))]

    def is_superseded(path: Path) -> bool:
        kind, *_ = path.name.removeprefix(f"{outputs.name}.").split(".")
        return kind in save

    mains = [outputs.path(f"labels.{suffix}") for suffix in SUFFIXES]
    mains += [outputs.path(f"uncertainty.{suffix}") for suffix in SUFFIXES]
    return Extras(mains, find, is_superseded)


def _numbered(kind: str, outputs: Outputs) -> Iterator[Path]:
    number = last_found = 0
    while number <= last_found + LONGEST_GAP:
        for path in filter(
            os.path.exists, (outputs.path(f"{kind}.{number}.{it}") for it in SUFFIXES)
        ):
            last_found = number
            yield path
        number += 1
