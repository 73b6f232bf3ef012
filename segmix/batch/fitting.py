"""One model from many images, in memory that does not grow with their number."""

import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from segmix.api.sharing import shared_reading
from segmix.api.stacks import POOL_FACTOR, Pages, headers_of
from segmix.batch.outcome import Failure, attempt
from segmix.batch.workers import Workers
from segmix.compression.blocks import block_summary, fit_block_model, training_size
from segmix.compression.layers import Layers
from segmix.errors import InputError, UsageError
from segmix.features.recipe import Recipe
from segmix.features.summary import Summary
from segmix.files.reading import read_picture
from segmix.mixture.rows import Rows, Total
from segmix.pictures.exclusion import Ignored
from segmix.pictures.picture import Header
from segmix.segmentation.fitting import fit_summary, summary_size
from segmix.settings.compress import BlockSettings
from segmix.settings.reading import ALL_PAGES, ReadSettings
from segmix.settings.segment import FitSettings
from segmix.tasks.base import Input
from segmix.tasks.fit import FittedModel

Notes = Sequence[str]
Tell = Callable[[Input, Failure | Notes], None]  # hears what came of each input
Fitter = Callable[[Sequence[Input], Workers, Tell], FittedModel | None]  # None if all inputs fail


def fitter_for(
    settings: FitSettings | BlockSettings,
    ignored: tuple[Ignored, ...],
    max_pixels: int,
    wanted: ReadSettings,
) -> Fitter:
    if isinstance(settings, BlockSettings):
        if wanted.page == ALL_PAGES:
            raise UsageError("--page all is for classes, not with --block; give --page a number")
        return _BlockFit(settings, max_pixels, wanted)
    return _ClassFit(settings, ignored, max_pixels, wanted)


@dataclass(frozen=True)
class _ClassFit:
    settings: FitSettings
    ignored: tuple[Ignored, ...]
    max_pixels: int
    wanted: ReadSettings

    def __call__(self, inputs: Sequence[Input], workers: Workers, tell: Tell) -> FittedModel | None:
        headers = _headers(inputs, workers, self.max_pixels, self.wanted)
        space, wanted = shared_reading(headers, self.settings.space, self.wanted)
        agreed = replace(self, settings=replace(self.settings, space=space), wanted=wanted)
        return agreed.fit(inputs, workers, tell)

    def fit(self, inputs: Sequence[Input], workers: Workers, tell: Tell) -> FittedModel | None:
        size = summary_size(self.settings)
        rng = np.random.default_rng(self.settings.seed)
        summaries = workers.map(self._summarize, map(Input.absolute, inputs))
        pool, used = _pooled(zip(inputs, summaries), size, rng, tell)
        if pool is None:
            return None
        every_file = partial(_EveryFile, self, used, workers)
        fitted = fit_summary(pool.thinned(size, rng), self.settings, every_file)
        return FittedModel(fitted.model, len(used), fitted.as_json())

    def measure(
        self, recipe: Recipe, measure: Callable[[Rows], Total], chunk_size: int, item: Input
    ) -> Total:
        """Add up `measure` over every pixel of one file."""
        with self._pages(item) as pages:
            return pages.total(recipe, measure, chunk_size)

    def _summarize(self, item: Input) -> tuple[Summary, Notes]:
        _check_usable(item)
        with self._pages(item) as pages:
            return pages.summary(self.settings)

    def _pages(self, item: Input) -> AbstractContextManager[Pages]:
        return Pages.of(item.path, item.mask, self.ignored, self.max_pixels, self.wanted)


@dataclass(frozen=True)
class _BlockFit:
    settings: BlockSettings
    max_pixels: int
    wanted: ReadSettings

    def __call__(self, inputs: Sequence[Input], workers: Workers, tell: Tell) -> FittedModel | None:
        headers = _headers(inputs, workers, self.max_pixels, self.wanted)
        _, wanted = shared_reading(headers, "rgb", self.wanted)
        return replace(self, wanted=wanted).fit(inputs, workers, tell)

    def fit(self, inputs: Sequence[Input], workers: Workers, tell: Tell) -> FittedModel | None:
        rng = np.random.default_rng(self.settings.seed)
        summaries = workers.map(self._summarize, map(Input.absolute, inputs))
        size = training_size(self.settings)
        pool, used = _pooled(zip(inputs, summaries), size, rng, tell)
        if pool is None:
            return None
        model = fit_block_model(pool, self.settings)
        return FittedModel(model, len(used), facts={})

    def _summarize(self, item: Input) -> tuple[Summary, Notes]:
        _check_usable(item)
        layers = Layers.of(read_picture(item.path, self.max_pixels, self.wanted))
        return block_summary(layers, self.settings), layers.notes


@dataclass(frozen=True)
class _EveryFile:
    """Every pixel of many files, as a source for EM. The workers read them at each iteration."""

    fit: _ClassFit
    inputs: Sequence[Input]
    workers: Workers
    recipe: Recipe

    def total(self, measure: Callable[[Rows], Total], chunk_size: int) -> Total:
        measure_file = partial(self.fit.measure, self.recipe, measure, chunk_size)
        totals = self.workers.map(measure_file, map(Input.absolute, self.inputs))
        return reduce(operator.add, self._checked(totals))

    def _checked(self, totals: Iterable[Total | Failure]) -> Iterator[Total]:
        for item, total in zip(self.inputs, totals):
            if isinstance(total, Failure):
                raise InputError(f"{item.path}: {total.message}")
            yield total


def _headers(
    inputs: Sequence[Input], workers: Workers, max_pixels: int, wanted: ReadSettings
) -> list[Header]:
    """Of the images that could each be given another scale. A failure is told when it recurs."""
    if len(inputs) == 1 and wanted.page != ALL_PAGES:
        return []
    look = partial(headers_of, max_pixels=max_pixels, wanted=wanted)
    found = workers.map(look, (item.absolute().path for item in inputs))
    return [header for own in found if not isinstance(own, Failure) for header in own]


def _pooled(
    outcomes: Iterable[tuple[Input, tuple[Summary, Notes] | Failure]],
    size: int,
    rng: np.random.Generator,
    tell: Tell,
) -> tuple[Summary | None, list[Input]]:
    """One running summary of those that can be joined, and the inputs that went into it."""
    pool: Summary | None = None
    used = []
    for item, outcome in outcomes:
        if isinstance(outcome, Failure):
            tell(item, outcome)
            continue
        summary, notes = outcome
        joined = summary if pool is None else attempt(operator.add, pool, summary)
        if isinstance(joined, Failure):
            tell(item, joined)
            continue
        pool = joined.thinned(POOL_FACTOR * size, rng)
        used.append(item)
        tell(item, notes)
    return pool, used


def _check_usable(item: Input) -> None:
    if item.problem:
        raise InputError(item.problem)
