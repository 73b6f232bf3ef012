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
        """The E-step on one chunk, where a known row goes only to its own class's components."""
        values = chunk.values[:, :-1]
        classes = chunk.values[:, -1]
        owners = np.array(self.owners)[:, None]
        is_allowed = (classes == UNKNOWN) | (classes == owners)
        log_joint = np.where(is_allowed, parameters.log_joint(values), -np.inf)
        shares, log_evidence = normalize(log_joint, chunk.weights)
        return self.statistics_of(parameters, values, shares, log_evidence @ chunk.weights)

    def reseed(self, parameters: Gaussians, statistics: Moments) -> None:
        """Splitting another class's component would carry its colors over to this one."""
