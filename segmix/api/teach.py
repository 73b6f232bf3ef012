"""`segmix.teach`, and the way from users' images and strokes to a model that the commands share."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, cast

from segmix.api.axes import explaining_axes
from segmix.api.colors import Colors
from segmix.api.inputs import (
    Bands,
    ImageLike,
    ValueRange,
    as_ignored,
    given_options,
    opened,
    opened_plainly,
    rereadable,
)
from segmix.api.sharing import shared_reading
from segmix.api.stacks import Pages, headers_of
from segmix.errors import InputError, UsageError
from segmix.files.matching import images_under
from segmix.files.strokes import match_strokes
from segmix.files.text import blaming
from segmix.models.classes import ColorClasses
from segmix.pictures.exclusion import Ignored
from segmix.segmentation.fitting import Fitted
from segmix.segmentation.teaching.keys import Styles
from segmix.segmentation.teaching.learn import learn_classes
from segmix.segmentation.teaching.lesson import Painted
from segmix.segmentation.teaching.strokes import read_strokes
from segmix.settings.common import Limits
from segmix.settings.reading import ALL_PAGES, ReadSettings
from segmix.settings.segment import FitSettings
from segmix.threads import cores

MOST_PAGES = 64  # of one stack, that are learned from

Scribbles = ImageLike | Sequence[ImageLike | None]


def teach(
    images: ImageLike | Sequence[ImageLike],
    scribbles: Scribbles,
    *,
    space: str | None = None,
    mask: Scribbles | None = None,
    ignore: Colors | None = None,
    seed: int = FitSettings.seed,
    bands: Bands | None = None,
    page: int | str | None = None,
    range: ValueRange | None = None,
    jobs: int | None = None,
    max_pixels: int = Limits.max_pixels,
) -> ColorClasses:
    """A model of the classes that strokes teach, for `segment(image, model=...)` or `save_model`.

    `images` is a folder, a list or one image. `scribbles` is a folder, matched to the images by
    name, or a list with None for each image that is not painted. `mask` is a list, or one for all.

    >>> import numpy as np
    >>> image = np.repeat([[30] * 6 + [220] * 6], 4, axis=0)
    >>> strokes = np.repeat([[2, 2] + [0] * 8 + [5, 5]], 4, axis=0)
    >>> teach([image], [strokes]).names
    ('2', '5')
    """
    options = given_options(teach, locals()) | {"scribbles": scribbles}
    limits = Limits(jobs, max_pixels)
    wanted = ReadSettings.of_stacks(options)
    teacher = Teacher(
        FitSettings.from_options(options), as_ignored(ignore), limits.max_pixels, wanted
    )
    given = [*_as_list(images), *_as_list(scribbles), *_as_list(mask)]
    with cores(limits.jobs), explaining_axes(*given):
        return teacher.teach(_subjects(images, mask), scribbles).fitted.model


@dataclass(frozen=True)
class Subject:
    """An image that may have been painted."""

    image: ImageLike
    mask: ImageLike | None = None
    place: Path | None = None  # its name under its folder, if that is more than the file's name
    problem: str | None = None  # set if it is already known to fail


Reader = Callable[[Subject, ImageLike, ReadSettings], Painted]


@dataclass(frozen=True)
class Taught:
    fitted: Fitted
    n_images: int  # that have strokes
    files: tuple[Path, ...]  # of the strokes, blank ones too
    layers: Mapping[Path | None, ImageLike]  # by the image's path, or by None for an array


@dataclass(frozen=True)
class Teacher:
    settings: FitSettings
    ignored: tuple[Ignored, ...]
    max_pixels: int
    wanted: ReadSettings

    def teach(
        self, subjects: Sequence[Subject], scribbles: Scribbles, read: Reader | None = None
    ) -> Taught:
        """The model is the same in whatever order files are given.

        `read` stands in for `painted`, for a caller that keeps what it gives.
        """
        read = read or self.painted
        is_named = all(_is_path(subject.image) for subject in subjects)
        if is_named and isinstance(scribbles, str | os.PathLike):
            subjects = sorted(subjects, key=_place_of)
            images = [(Path(str(subject.image)), _place_of(subject)) for subject in subjects]
            matched = match_strokes(images, Path(scribbles))
            pairs = [(subjects[number], matched.files[number]) for number in sorted(matched.files)]
            return self._learn(pairs, matched.styles, matched.notes, read)
        layers = [*map(rereadable, _one_for_each(subjects, scribbles, "scribbles"))]
        return self._learn(
            [pair for pair in zip(subjects, layers) if pair[1] is not None], {}, (), read
        )

    def _learn(
        self,
        pairs: Sequence[tuple[Subject, ImageLike]],
        styles: Styles,
        notes: tuple[str, ...],
        read: Reader,
    ) -> Taught:
        headers = [
            own for it, _ in pairs for own in headers_of(it.image, self.max_pixels, self.wanted)
        ]
        space, wanted = shared_reading(headers, self.settings.space, self.wanted)
        if wanted.page == ALL_PAGES:
            by_pair = [self._painted_pages(subject, layer, wanted) for subject, layer in pairs]
        else:
            by_pair = [[read(subject, layer, wanted)] for subject, layer in pairs]
        images = [image for own in by_pair for image in own]
        fitted = learn_classes(images, styles, replace(self.settings, space=space))
        return Taught(
            fitted=replace(fitted, notes=notes + fitted.notes),
            n_images=sum(1 for image in images if image.strokes),
            files=tuple(Path(str(layer)) for _, layer in pairs if _is_path(layer)),
            layers={
                _path_of(subject.image): layer
                for (subject, layer), own in zip(pairs, by_pair)
                if any(image.strokes for image in own)
            },
        )

    def painted(self, subject: Subject, layer: ImageLike, wanted: ReadSettings) -> Painted:
        if subject.problem:
            raise InputError(f"{_name_of(subject.image)}: {subject.problem}")
        with (
            blaming(_name_of(layer)),
            opened_plainly(layer, self.max_pixels, wanted.for_labels()) as raster,
        ):
            header = raster.header
            strokes = read_strokes(raster)
        opener = partial(opened, subject.image, subject.mask, self.ignored, self.max_pixels, wanted)
        return Painted(_name_of(subject.image), opener, header, strokes)

    def _painted_pages(
        self, subject: Subject, layer: ImageLike, wanted: ReadSettings
    ) -> list[Painted]:
        """Those that have strokes; or of very many, some from all through the stack."""
        name = _name_of(subject.image)
        with (
            blaming(name),
            Pages.of(subject.image, None, (), self.max_pixels, wanted, layer) as pages,
        ):
            readings = [reading for reading in pages.readings if pages.strokes_on(reading)]
        painted = []
        for reading in readings[:: -(-len(readings) // MOST_PAGES) or 1]:
            page = self.painted(subject, layer, reading)
            painted.append(replace(page, name=f"{name} page {reading.page}".strip()))
        return painted


def _subjects(images: ImageLike | Sequence[ImageLike], mask: Scribbles | None) -> list[Subject]:
    if isinstance(images, str | os.PathLike) and Path(images).is_dir():
        folder = Path(images)
        subjects = [Subject(path, None, path.relative_to(folder)) for path in images_under(folder)]
    else:
        subjects = [Subject(rereadable(image)) for image in _as_list(images)]
    masks = [rereadable(own) for own in _as_list(mask)]
    if len(masks) == 1:
        masks *= len(subjects)
    masks = _one_for_each(subjects, masks, "mask")
    return [replace(subject, mask=own) for subject, own in zip(subjects, masks)]


def _one_for_each(subjects: Sequence[Subject], given: Scribbles, name: str) -> list[Any]:
    items = _as_list(given)
    if len(items) != len(subjects):
        raise UsageError(
            f"{name} must be a list of {len(subjects)}, one for each image, with None where an "
            "image has none; only files can be matched by name"
        )
    return items


def _as_list(given: Scribbles | None) -> list[Any]:
    """A list of lists of numbers is one image."""
    is_list = isinstance(given, list | tuple) and not (given and _is_row(given[0]))
    return list(cast(Sequence[Any], given)) if is_list else [given]


def _is_row(item: object) -> bool:
    return isinstance(item, list | tuple)


def _is_path(image: object) -> bool:
    return isinstance(image, str | os.PathLike)


def _path_of(image: ImageLike) -> Path | None:
    return Path(str(image)) if _is_path(image) else None


def _name_of(image: ImageLike) -> str:
    return str(image) if _is_path(image) else ""


def _place_of(subject: Subject) -> Path:
    return subject.place or Path(Path(str(subject.image)).name)
