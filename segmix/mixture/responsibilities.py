"""From log joint densities to responsibilities. Arrays are (n_components, n_samples), so sums run along rows."""

import numpy as np

LOG_NEGLIGIBLE = -80.0  # exp of less is nearly subnormal in float32, and subnormal arithmetic is slow
FAST_EXP_CELLS = 1 << 14  # from this size exp runs in float32, which is four times as fast and good to 1e-7


def normalize(log_joint: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return r_kn = p(x_n, k) / p(x_n) and log p(x_n). Overwrites `log_joint`."""
    peak = log_joint.max(axis=0)
    log_joint -= peak
    np.maximum(log_joint, LOG_NEGLIGIBLE, out=log_joint)
    precision = np.float32 if log_joint.size >= FAST_EXP_CELLS else log_joint.dtype
    joint = np.exp(log_joint, out=log_joint, dtype=precision, casting="same_kind")
    evidence = joint.sum(axis=0)
    joint *= 1 / evidence
    return joint, peak + np.log(evidence)


def likeliest(scores: np.ndarray) -> np.ndarray:
    """`scores.argmax(axis=0)`, several times as fast as NumPy's for few components."""
    last = len(scores) - 1
    countdown = np.arange(last, -1, -1, dtype=np.min_scalar_type(last))
    return last - ((scores == scores.max(axis=0)) * countdown[:, None]).max(axis=0)
