"""The EM loop. A family supplies a chunk's statistics, and an M-step that sees only their sum."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, Protocol, TypeVar

from segmix.mixture.rows import Rows, Source

Parameters = TypeVar("Parameters")

MEMORY_POWER = 0.7  # stepwise EM converges for any power above 0.5, up to 1
DEAD_SHARE = 1e-12  # a component with less of the total weight than this has died


class Family(Protocol[Parameters]):
    def chunk_size(self, parameters: Parameters) -> int: ...

    def accumulate(self, parameters: Parameters, chunk: Rows) -> Any:
        """The E-step on one chunk, as statistics that add up with `+`."""

    def objective(self, parameters: Parameters, statistics: Any) -> float:
        """What EM raises, per unit of weight."""

    def update(self, parameters: Parameters, statistics: Any) -> Parameters:
        """The M-step."""

    def reseed(self, parameters: Parameters, statistics: Any) -> Parameters | None:
        """Parameters with the dead components given new work, or None if nothing is to be done."""


@dataclass(frozen=True)
class Stopping:
    max_iter: int
    tol: float  # converged when the objective changes by less than this
    last_objective: float = -math.inf  # of the fit that this one continues
    watch: Callable[[float], None] | None = None  # is told each iteration's objective


@dataclass(frozen=True)
class Fit(Generic[Parameters]):
    parameters: Parameters
    objectives: tuple[float, ...]  # one for each iteration, taken before its M-step
    converged: bool
    statistics: Any  # behind the last M-step

    @property
    def last_objective(self) -> float:
        """Minus infinity, for a fit of no iterations."""
        return self.objectives[-1] if self.objectives else -math.inf


def run_em(
    family: Family[Parameters], parameters: Parameters, source: Source, stopping: Stopping
) -> Fit[Parameters]:
    """Alternate E-steps and M-steps until the objective settles or the iterations run out."""
    objectives: list[float] = []
    statistics = None
    objective = stopping.last_objective
    for _ in range(stopping.max_iter):
        previous = objective
        statistics = expect(family, parameters, source)
        objective = family.objective(parameters, statistics)
        objectives.append(objective)
        if stopping.watch:
            stopping.watch(objective)
        parameters = family.update(parameters, statistics)
        reseeded = family.reseed(parameters, statistics)
        if reseeded is not None:
            parameters = reseeded
        elif abs(objective - previous) < stopping.tol:
            return Fit(parameters, tuple(objectives), True, statistics)
    return Fit(parameters, tuple(objectives), False, statistics)


def expect(family: Family[Parameters], parameters: Parameters, source: Source) -> Any:
    """The E-step: the family's statistics, summed over all of the data."""
    measure = partial(family.accumulate, parameters)
    return source.total(measure, family.chunk_size(parameters))


def incremental_step(
    family: Family[Parameters], parameters: Parameters, earlier: Any, batch: Source
) -> tuple[Parameters, Any, float]:
    """An E-step on one batch, and an M-step on its statistics plus the `earlier` ones."""
    statistics = expect(family, parameters, batch)
    total = statistics + earlier
    updated = family.update(parameters, total)
    return updated, total, family.objective(parameters, statistics)


def fading(n_batches: int) -> float:
    """How much of the earlier statistics to keep, to hold n_batches ** MEMORY_POWER batches' worth.

    They were taken under older parameters, so they must fade; more and more slowly, so that noise
    averages out.
    """
    return (n_batches**MEMORY_POWER - 1) / (n_batches - 1) ** MEMORY_POWER


def best_fit(fits: list[Fit[Parameters]]) -> Fit[Parameters]:
    return max(fits, key=lambda fit: fit.last_objective)
