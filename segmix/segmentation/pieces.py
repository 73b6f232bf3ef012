"""The connected pieces of a label image, and which of them touch."""

from collections.abc import Callable

import numpy as np

Merit = Callable[
    [np.ndarray, np.ndarray, np.ndarray], np.ndarray
]  # (guests, hosts, rows of their pairs) to scores


def connected_pieces(
    labels: np.ndarray, included: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each pixel's piece, from 0, or −1 where excluded; and each piece's label and area. Corners do not connect."""
    from skimage.measure import label

    shifted = labels.astype(np.int32) + 1
    pieces = label(shifted if included is None else shifted * included, connectivity=1).astype(
        np.int32, copy=False
    )
    flat = pieces.ravel()
    starts = np.flatnonzero(np.concatenate([[True], flat[1:] != flat[:-1]]))
    areas = np.bincount(flat[starts], np.diff(starts, append=flat.size))
    owners = np.zeros(len(areas), labels.dtype)
    owners[flat[starts]] = labels.ravel()[starts]
    pieces -= 1
    return pieces, owners[1:], areas[1:]


def touching(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The flat positions of all pairs of side-by-side pixels with different labels, neither of them negative."""
    flat, width = labels.ravel(), labels.shape[1]
    beside, above = (
        np.flatnonzero(flat[:-1] != flat[1:]),
        np.flatnonzero(flat[:-width] != flat[width:]),
    )
    beside = beside[beside % width != width - 1]
    first, second = np.concatenate([beside, above]), np.concatenate([beside + 1, above + width])
    both = (flat[first] >= 0) & (flat[second] >= 0)
    return first[both], second[both]


def distinct_pairs(pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each unordered pair once, and which of them each row is."""
    keys, which = np.unique(
        np.minimum(*pairs.T).astype(np.int64) << 32 | np.maximum(*pairs.T), return_inverse=True
    )
    return np.column_stack([keys >> 32, keys & 0xFFFFFFFF]), which


def best_hosts(
    pairs: np.ndarray, areas: np.ndarray, is_small: np.ndarray, merit: Merit
) -> np.ndarray:
    """For each piece itself or, if it is small, the larger neighbor of most `merit`; and so on up."""
    rows = np.arange(len(pairs))
    guests, hosts = np.where(
        (areas[pairs[:, 0]] > areas[pairs[:, 1]])[:, None], pairs[:, ::-1], pairs
    ).T
    guests, hosts, rows = (column[is_small[guests]] for column in (guests, hosts, rows))
    order = np.lexsort([-merit(guests, hosts, rows), guests])
    best = order[np.diff(guests[order], prepend=-1) > 0]
    targets = np.arange(len(areas))
    targets[guests[best]] = hosts[best]
    while (targets[targets] != targets).any():
        targets = targets[targets]
    return targets
