"""How unsure a label is, from 0 to 1, given responsibilities (K, n)."""

import numpy as np

from segmix.mixture.responsibilities import likeliest


def chance_of_error(responsibilities: np.ndarray) -> np.ndarray:
    return 1 - responsibilities.max(axis=0)


def margin(responsibilities: np.ndarray) -> np.ndarray:
    others = responsibilities * (
        likeliest(responsibilities) != np.arange(len(responsibilities))[:, None]
    )
    return 1 - (responsibilities.max(axis=0) - others.max(axis=0))


def entropy(responsibilities: np.ndarray) -> np.ndarray:
    nats = -(responsibilities * np.log(np.maximum(responsibilities, 1e-30))).sum(axis=0)
    return nats / np.log(max(len(responsibilities), 2))


MEASURES = {"max": chance_of_error, "margin": margin, "entropy": entropy}
