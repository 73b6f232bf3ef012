"""What the strokes make of an image, by the code that the commands run."""

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from segmix.api.inputs import as_masked_picture, as_picture
from segmix.api.regions import as_layer
from segmix.api.sharing import as_the_model_reads
from segmix.api.teach import Subject, Taught
from segmix.errors import InputError
from segmix.features.glance import MOST_PLACES, Glance
from segmix.features.lens import Lens
from segmix.features.recipe import Recipe
from segmix.paint.folder import Stamp, StrokesFolder, stamp_of
from segmix.paint.photos import MOST_SHOWN, Photos
from segmix.pictures.grid import Grid
from segmix.pictures.picture import Raster
from segmix.segmentation.labels import mark_excluded, tally
from segmix.segmentation.regions.cutting import RoughCut, cut_out
from segmix.segmentation.regions.find import Charted
from segmix.segmentation.segment import segment_strips
from segmix.segmentation.teaching.draft import Drafter
from segmix.settings.segment import SegmentSettings
from segmix.threads import abandoning, cores

QUICKLY_CUT = 3_000_000  # pixels


@dataclass(frozen=True)
class Overlay:
    keys: tuple[str, ...]
    stride: int  # pixels of the image for each of the planes'
    labels: np.ndarray
    uncertainty: np.ndarray
    totals: np.ndarray  # as `tally` gives them
    is_draft: bool = False
    held_out: dict[str, Any] = field(default_factory=dict)  # with keys in place of names
    notes: tuple[str, ...] = ()


class Overlays:
    """One piece of work runs at a time, since each uses all the cores."""

    def __init__(self, folder: StrokesFolder, photos: Photos) -> None:
        self._folder = folder
        self._photos = photos
        self._job = folder.job
        self._turn = threading.RLock()
        self._drafter: Drafter | None = None
        self._taught_at: int | None = None  # the revision of the last whole fit
        self._taught = lru_cache(maxsize=1)(self._teach)
        self._final = lru_cache(maxsize=2)(self._make_final)
        self._glance = lru_cache(maxsize=2)(self._make_glance)
        self._charted = lru_cache(maxsize=2)(self._make_charted)

    @contextmanager
    def working(self, is_unwanted: Callable[[], bool]) -> Iterator[None]:
        """All the methods below are called inside this."""
        with self._turn, cores(self._job.limits.jobs), abandoning(is_unwanted):
            yield

    def taught(self) -> Taught:
        return self._taught(self._folder.revision)

    def final(self, number: int, mode: str) -> Overlay:
        return self._final(number, self._stamp(number), mode, self._folder.revision)

    def draft(self, number: int, mode: str) -> Overlay | None:
        """None if there is nothing to draft from, or if the final overlay is about as quick."""
        return self._draft_cut(number) if mode == "cut" else self._draft_classes(number)

    def _draft_cut(self, number: int) -> Overlay | None:
        header = self._photos.header(number)
        if header.height * header.width <= QUICKLY_CUT:
            return None
        charted = self._chart(number)
        layer = self._folder.layer(number, header)
        rough = RoughCut.of(charted, layer, self._folder.classes().styles)
        grid = Grid.within(header, MOST_PLACES)
        labels, uncertainty = rough.at_size(grid.shape)
        if charted.picture.included is not None:
            mark_excluded(labels, grid.sample(charted.picture.included))
        totals = tally(labels, uncertainty, len(rough.keys))
        return Overlay(rough.keys, grid.stride, labels, uncertainty, totals, is_draft=True)

    def _draft_classes(self, number: int) -> Overlay | None:
        if self._drafter is None or self._taught_at == self._folder.revision:
            return None
        with abandoning(lambda: False):  # whatever stroke comes next needs the same glance
            glance = self._glance(number, self._stamp(number), self._drafter.lens)
        layer = self._folder.layer(number, self._photos.header(number))
        name = str(self._job.images[number].path)
        self._drafter = self._drafter.with_strokes(name, glance, layer)
        keys, labels, uncertainty = self._drafter.draft(glance)
        totals = tally(labels, uncertainty, len(keys))
        return Overlay(keys, glance.grid.stride, labels, uncertainty, totals, is_draft=True)

    def prepare(self, number: int, mode: str) -> None:
        """Do now what the next stroke on this image would wait for."""
        if mode == "cut":
            self._chart(number)
        elif self._taught_at == self._folder.revision and (drafter := self.taught().drafter):
            self._glance(number, self._stamp(number), drafter.lens)
            self._drafter = drafter

    def opened(self, number: int, recipe: Recipe) -> AbstractContextManager[Raster]:
        """The image as a model with this recipe reads it."""
        image = self._job.images[number]
        if image.problem:
            raise InputError(image.problem)
        wanted = as_the_model_reads(recipe, self._job.wanted)
        return image.opened(self._job.limits.max_pixels, self._job.teacher.ignored, wanted)

    def _teach(self, revision: int) -> Taught:
        subjects = [Subject(it.path, it.mask, it.place, it.problem) for it in self._job.images]
        taught = self._job.teacher.teach(subjects, self._job.strokes)
        self._taught_at = revision
        self._drafter = self._drafter or taught.drafter
        return taught

    def _make_final(self, number: int, stamp: Stamp, mode: str, revision: int) -> Overlay:
        return self._cut(number) if mode == "cut" else self._classify(number)

    def _classify(self, number: int) -> Overlay:
        fitted = self.taught().fitted
        model = fitted.model
        labels = []
        doubts = []
        totals = np.zeros((2, len(model.keys)))
        with self.opened(number, model.recipe) as raster:
            grid = Grid.within(raster.header, MOST_SHOWN)
            for result, rows in segment_strips(raster, SegmentSettings(), model, fitted):
                top = result.picture.top + rows.start
                labels.append(grid.sample(result.labels[rows], top))
                doubts.append(grid.sample(result.uncertainty[rows], top))
                totals += tally(result.labels[rows], result.uncertainty[rows], len(model.keys))
        assert model.held_out
        held_out = model.held_out.as_json(model.keys)
        planes = np.vstack(labels), np.vstack(doubts)
        return Overlay(model.keys, grid.stride, *planes, totals, False, held_out, result.notes)

    def _cut(self, number: int) -> Overlay:
        layer = as_layer(self._folder.files[number], self._job.limits.max_pixels, self._job.wanted)
        result = cut_out(self._chart(number), layer, self._folder.classes().styles)
        grid = Grid.within(result.picture.header, MOST_SHOWN)
        planes = grid.sample(result.labels), grid.sample(result.uncertainty)
        totals = tally(result.labels, result.uncertainty, len(result.keys))
        return Overlay(result.keys, grid.stride, *planes, totals, notes=result.notes)

    def _chart(self, number: int) -> Charted:
        with abandoning(lambda: False):  # whatever stroke comes next needs the same
            return self._charted(number, self._stamp(number))

    def _make_glance(self, number: int, stamp: Stamp, lens: Lens) -> Glance:
        with self.opened(number, lens.recipe) as raster:
            return Glance.of(raster, lens)

    def _make_charted(self, number: int, stamp: Stamp) -> Charted:
        image = self._job.images[number]
        if image.problem:
            raise InputError(image.problem)
        max_pixels = self._job.limits.max_pixels
        picture = as_picture(image.path, max_pixels, self._job.wanted)
        picture = as_masked_picture(picture, image.mask, (), max_pixels, self._job.wanted)
        return Charted.of(picture, self._job.teacher.settings.seed)

    def _stamp(self, number: int) -> Stamp:
        return stamp_of(self._job.images[number].path)
