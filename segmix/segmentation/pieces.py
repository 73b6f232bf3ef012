"""The connected pieces of a label image, and which of them touch."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

# From guests, their possible hosts and the rows of those pairs, to a score for each pair.
Merit = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Pieces:
    numbers: np.ndarray  # (height, width): each pixel's piece, from 0, or −1 where excluded
    labels: np.ndarray  # (n_pieces,)
    areas: np.ndarray  # (n_pieces,)

    def neighbors(self) -> tuple[np.ndarray, np.ndarray]:
        """The pieces that touch, (n_pairs, 2), and the pair of each pixel side between them."""
        pixel_pairs = np.column_stack(touching(self.numbers))
        return distinct_pairs(self.numbers.ravel()[pixel_pairs])


def connected_pieces(labels: np.ndarray, included: np.ndarray | None) -> Pieces:
    """The connected areas of one label each. Corners do not connect."""
    from skimage.measure import label

    shifted = labels.astype(np.int32) + 1  # scikit-image takes 0 for background
    if included is not None:
        shifted *= included
    numbers = label(shifted, connectivity=1).astype(np.int32, copy=False)

    # Counted over runs of one piece, which are far fewer than pixels.
    flat = numbers.ravel()
    run_starts = np.flatnonzero(np.concatenate([[True], flat[1:] != flat[:-1]]))
    areas = np.bincount(flat[run_starts], np.diff(run_starts, append=flat.size))
    piece_labels = np.zeros(len(areas), labels.dtype)
    piece_labels[flat[run_starts]] = labels.ravel()[run_starts]

    numbers -= 1
    return Pieces(numbers, piece_labels[1:], areas[1:])


def touching(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The flat positions of all pairs of adjacent pixels with different labels, neither negative.

    The second of each pair is to the right of the first, or below it.
    """
    flat = labels.ravel()
    width = labels.shape[1]
    left = np.flatnonzero(flat[:-1] != flat[1:])
    left = left[left % width != width - 1]  # the end of a row does not touch the next one's start
    upper = np.flatnonzero(flat[:-width] != flat[width:])
    first = np.concatenate([left, upper])
    second = np.concatenate([left + 1, upper + width])
    both_included = (flat[first] >= 0) & (flat[second] >= 0)
    return first[both_included], second[both_included]


def distinct_pairs(pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each unordered pair of (n, 2) once, lower number first; and which of them each row is."""
    # One integer for a pair sorts much faster than a row of two.
    keys = np.minimum(*pairs.T).astype(np.int64) << 32
    keys |= np.maximum(*pairs.T)
    keys, which = np.unique(keys, return_inverse=True)
    return np.column_stack([keys >> 32, keys & 0xFFFFFFFF]), which


def smaller_first(pairs: np.ndarray, areas: np.ndarray) -> np.ndarray:
    """The pairs (n, 2), each turned so that the one of less area comes first."""
    is_backward = areas[pairs[:, 0]] > areas[pairs[:, 1]]
    return np.where(is_backward[:, None], pairs[:, ::-1], pairs)


def best_hosts(
    pairs: np.ndarray, areas: np.ndarray, is_small: np.ndarray, merit: Merit
) -> np.ndarray:
    """The piece that each piece ends up in, (n_pieces,).

    A small piece joins its larger neighbor of most `merit`, which may join another in turn.
    """
    guests, hosts = smaller_first(pairs, areas).T
    rows = np.flatnonzero(is_small[guests])
    guests = guests[rows]
    hosts = hosts[rows]

    order = np.lexsort([-merit(guests, hosts, rows), guests])  # by guest, the best host first
    is_first_of_guest = np.diff(guests[order], prepend=-1) > 0
    best = order[is_first_of_guest]

    targets = np.arange(len(areas))
    targets[guests[best]] = hosts[best]
    while (targets[targets] != targets).any():
        targets = targets[targets]
    return targets
