"""From log joint densities to responsibilities. Arrays are (n_components, n_samples), so sums run along rows."""

import numpy as np

LOG_NEGLIGIBLE = (
    -80.0
)  # exp of less is nearly subnormal in float32, and subnormal arithmetic is slow
FAST_EXP_CELLS = (
    1 << 14
)  # from this size exp runs in float32, which is four times as fast and good to 1e-7


def normalize(
    log_joint: np.ndarray, weights: np.ndarray | float = 1.0
) -> tuple[np.ndarray, np.ndarray]:
    """Return w_n r_kn, where r_kn = p(x_n, k) / p(x_n), and log p(x_n). Overwrites `log_joint`."""
    peak, joint = log_joint.max(axis=0), log_joint
    joint[:] = _relative(
        log_joint, peak, np.float32 if log_joint.size >= FAST_EXP_CELLS else np.float64
    )
    evidence = joint.sum(axis=0)
    joint *= weights / evidence
    return joint, peak + np.log(evidence)


def rough_responsibilities(log_joint: np.ndarray) -> np.ndarray:
    """r_kn in float32, which is all that a picture needs. Overwrites `log_joint`."""
    joint = _relative(log_joint, log_joint.max(axis=0), np.float32)
    joint *= 1 / joint.sum(axis=0)
    return joint


def _relative(log_joint: np.ndarray, peak: np.ndarray, precision: type[np.floating]) -> np.ndarray:
    log_joint -= peak
    with np.errstate(over="ignore"):
        joint = log_joint.astype(precision, copy=False)
    return np.exp(joint.clip(LOG_NEGLIGIBLE, 0.0, out=joint), out=joint)


def likeliest(scores: np.ndarray) -> np.ndarray:
    """`scores.argmax(axis=0)`, several times as fast as NumPy's for few components."""
    last = len(scores) - 1
    countdown = np.arange(last, -1, -1, dtype=np.min_scalar_type(last))
    return last - ((scores == scores.max(axis=0)) * countdown[:, None]).max(axis=0)
