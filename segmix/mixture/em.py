"""The EM loop. A family supplies the statistics of a chunk and an M-step that sees only their sum."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, Protocol, TypeVar

from segmix.mixture.rows import Rows, Source

Parameters = TypeVar("Parameters")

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
        """Parameters with the dead components given new work, or None if there is nothing to do."""


@dataclass(frozen=True)
class Stopping:
    max_iter: int
    tol: float  # converged when the objective changes by less than this


@dataclass(frozen=True)
class Fit(Generic[Parameters]):
    parameters: Parameters
    objectives: tuple[float, ...]  # one for each iteration, taken before its M-step
    converged: bool


def run_em(family: Family[Parameters], parameters: Parameters, source: Source, stopping: Stopping) -> Fit[Parameters]:
    objectives: list[float] = []
    for _ in range(stopping.max_iter):
        statistics = expect(family, parameters, source)
        objectives.append(family.objective(parameters, statistics))
        parameters = family.update(parameters, statistics)
        if (reseeded := family.reseed(parameters, statistics)) is not None:
            parameters = reseeded
        elif len(objectives) > 1 and abs(objectives[-1] - objectives[-2]) < stopping.tol:
            return Fit(parameters, tuple(objectives), converged=True)
    return Fit(parameters, tuple(objectives), converged=False)


def expect(family: Family[Parameters], parameters: Parameters, source: Source) -> Any:
    """The E-step: the family's statistics, summed over all of the data."""
    return source.total(partial(family.accumulate, parameters), family.chunk_size(parameters))


def best_fit(fits: list[Fit[Parameters]]) -> Fit[Parameters]:
    return max(fits, key=lambda fit: fit.objectives[-1])
