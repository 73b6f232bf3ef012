"""What `verbose` prints about one start, in the words that scikit-learn's users know."""

import math
import time
from typing import Any

from segmix.mixture.em import Fit


class Log:
    """Prints nothing."""

    def begin(self, start: int) -> None:
        """Before the start of this number, counted from 0."""

    def iteration(self, objective: float) -> None:
        """After each E-step."""

    def end(self, fit: Fit[Any]) -> None:
        """After the last iteration."""


class MixtureLog(Log):
    """Every `interval`th iteration. From level 2, also the time and the objective's change."""

    def __init__(self, level: int, interval: int, last_objective: float = -math.inf) -> None:
        self.is_detailed = level >= 2
        self.interval = interval
        self.last_objective = last_objective
        self.n_iterations = 0
        self.began = time.perf_counter()
        self.last_printed = self.began

    def begin(self, start: int) -> None:
        print(f"Initialization {start}")

    def iteration(self, objective: float) -> None:
        change = objective - self.last_objective
        self.last_objective = objective
        self.n_iterations += 1
        if self.n_iterations % self.interval:
            return
        line = f"  Iteration {self.n_iterations}"
        if self.is_detailed:
            now = time.perf_counter()
            line += f"\t time lapse {now - self.last_printed:.5f}s\t ll change {change:.5f}"
            self.last_printed = now
        print(line)

    def end(self, fit: Fit[Any]) -> None:
        outcome = "converged" if fit.converged else "did not converge"
        line = f"Initialization {outcome}."
        if self.is_detailed:
            seconds = time.perf_counter() - self.began
            line += f" time lapse {seconds:.5f}s\t lower bound {fit.last_objective:.5f}."
        print(line)


class InertiaLog(Log):
    """The inertia at every iteration, for rows that weigh `weight` in all."""

    def __init__(self, weight: float) -> None:
        self.weight = weight
        self.n_iterations = 0

    def iteration(self, objective: float) -> None:
        if not self.n_iterations:
            print("Initialization complete")
        print(f"Iteration {self.n_iterations}, inertia {-objective * self.weight}.")
        self.n_iterations += 1

    def end(self, fit: Fit[Any]) -> None:
        if fit.converged:
            print(f"Converged at iteration {self.n_iterations - 1}.")
