"""From log joint densities to responsibilities. Arrays are (K, n), so sums run along rows."""

import numpy as np

# exp of less is nearly subnormal in float32, and subnormal arithmetic is slow.
LOG_NEGLIGIBLE = -80.0
# From this size exp runs in float32, which is four times as fast and good to 1e-7.
FAST_EXP_CELLS = 1 << 14


def normalize(
    log_joint: np.ndarray, weights: np.ndarray | float = 1.0
) -> tuple[np.ndarray, np.ndarray]:
    """The shares w_n r_kn (K, n), where r_kn = p(x_n, k) / p(x_n), and log p(x_n) (n,).

    Overwrites `log_joint`.
    """
    peak = log_joint.max(axis=0)
    precision = np.float32 if log_joint.size >= FAST_EXP_CELLS else np.float64
    joint = log_joint  # the same memory, and the same precision whatever exp ran in
    joint[:] = _relative(log_joint, peak, precision)
    evidence = joint.sum(axis=0)
    joint *= weights / evidence
    return joint, peak + np.log(evidence)


def rough_responsibilities(log_joint: np.ndarray) -> np.ndarray:
    """r_kn in float32, which is all that a picture needs. Overwrites `log_joint`."""
    joint = _relative(log_joint, log_joint.max(axis=0), np.float32)
    joint *= 1 / joint.sum(axis=0)
    return joint


def hard_shares(labels: np.ndarray, n_components: int, weights: np.ndarray) -> np.ndarray:
    """Shares (K, n) that give all of each row's weight to the component in `labels` (n,)."""
    is_member = labels == np.arange(n_components)[:, None]
    return is_member * weights


def _relative(log_joint: np.ndarray, peak: np.ndarray, precision: type[np.floating]) -> np.ndarray:
    """exp(log_joint − peak) in `precision`, for a `peak` (n,). Overwrites `log_joint`."""
    log_joint -= peak
    with np.errstate(over="ignore"):
        joint = log_joint.astype(precision, copy=False)
    joint.clip(LOG_NEGLIGIBLE, 0.0, out=joint)
    return np.exp(joint, out=joint)


def likeliest(scores: np.ndarray) -> np.ndarray:
    """`scores.argmax(axis=0)`, several times as fast as NumPy's for few components."""
    last = len(scores) - 1
    countdown = np.arange(last, -1, -1, dtype=np.min_scalar_type(last))
    # Only the best scores keep their count, and of those the first has the highest.
    marks = (scores == scores.max(axis=0)) * countdown[:, None]
    return last - marks.max(axis=0)
