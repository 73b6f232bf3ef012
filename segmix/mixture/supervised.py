"""EM in which some rows are known to belong to a class, and each class owns several components."""

from dataclasses import dataclass

import numpy as np

from segmix.mixture.gaussian_family import GaussianFamily
from segmix.mixture.gaussians import Gaussians
from segmix.mixture.moments import Moments
from segmix.mixture.responsibilities import normalize
from segmix.mixture.rows import Rows

UNKNOWN = -1


@dataclass(frozen=True)
class SupervisedFamily(GaussianFamily):
    """Rows have one more column than the Gaussians: the class, or UNKNOWN."""

    owners: tuple[int, ...] = ()  # the class of each component

    def accumulate(self, parameters: Gaussians, chunk: Rows) -> Moments:
        values, classes = chunk.values[:, :-1], chunk.values[:, -1]
        is_allowed = (classes == UNKNOWN) | (classes == np.array(self.owners)[:, None])
        shares, log_evidence = normalize(
            np.where(is_allowed, parameters.log_joint(values), -np.inf), chunk.weights
        )
        return self.statistics_of(parameters, values, shares, log_evidence @ chunk.weights)

    def reseed(self, parameters: Gaussians, statistics: Moments) -> None:
        """Splitting another class's component would carry its colors over to this one."""
