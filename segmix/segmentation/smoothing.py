"""`--smooth`: responsibilities under a spatial prior.

The prior lives on a lattice of about 400 cells a side, so that it means the same at any resolution. In a larger
picture its field is interpolated, and a few sweeps over the pixels themselves then settle the borders.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from segmix.features.pixels import features_at
from segmix.features.recipe import Recipe
from segmix.mixture.gaussian_family import GaussianFamily
from segmix.mixture.gaussians import Gaussians
from segmix.mixture.rows import map_chunks
from segmix.models.evidence import Evidence
from segmix.pictures.picture import Header, Picture, Raster
from segmix.pictures.strips import strips
from segmix.segmentation import potts
from segmix.threads import spans, thread_each

LATTICE_SIDE, MAX_CELL = 400, 12
SWEEPS, PIXEL_SWEEPS = 8, 2
MAX_EVIDENCE = 12  # nats that one pixel may put against a class in its cell, so that it cannot outvote the rest
SHARPENING = 0.1  # mean field overstates the chance of error; measured by the regions benchmark
TILE_SIDE = 192
CHUNK_PIXELS = 16_384
EM_STEPS, EM_SWEEPS, MIN_EM_PIXELS = 4, 4, 30


def cell_size(header: Header) -> int:
    return max(round(np.sqrt(header.height * header.width) / LATTICE_SIDE), 1)


def reach(header: Header) -> int:
    """How many rows away a pixel can be and still matter."""
    return (
        min(cell_size(header), MAX_CELL) * (SWEEPS + potts.LINE_REACH + 3)
        + PIXEL_SWEEPS
        + potts.LINE_REACH
    )


def weight_discounts(weights: np.ndarray, strength: float) -> np.ndarray:
    """To add to log joints (K, n): the neighbors now say which classes are likely, so overall shares count for less."""
    return (1 / (1 + 4 * strength) - 1) * np.log(weights + 1e-300)[:, None]


@dataclass(frozen=True)
class Smoother:
    picture: Picture
    evidence: Evidence
    class_weights: np.ndarray
    strength: float

    def read(self, readout: Callable[[np.ndarray], Sequence[np.ndarray]]) -> list[np.ndarray]:
        """Planes made from each pixel's responsibilities. Tiles overlap by all that matters, so no seam shows."""
        (height, width), cell = self.picture.shape, min(cell_size(self.picture.header), MAX_CELL)
        lattice = _Lattice(self, cell) if cell > 1 else None
        samples = readout(np.ones((len(self.class_weights), 1), np.float32))
        planes = [np.empty((height, width, *sample.shape[1:]), sample.dtype) for sample in samples]

        def fill(tile: tuple[slice, slice]) -> None:
            shares = self._tile(*tile, lattice)
            for plane, part in zip(planes, readout(shares.reshape(len(shares), -1))):
                plane[tile] = part.reshape(*shares.shape[1:], *part.shape[1:])

        thread_each(
            fill,
            [
                (rows, columns)
                for rows in spans(height, TILE_SIDE)
                for columns in spans(width, TILE_SIDE)
            ],
        )
        return planes

    @property
    def coupling(self) -> float:
        return potts.COUPLING * self.strength

    def evidence_at(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """(K, n_rows, n_columns), on the grid of these rows and columns."""
        discounts = weight_discounts(self.class_weights, self.strength)

        def some_rows(part: np.ndarray) -> np.ndarray:
            return self.evidence.at(part[:, None], columns)

        planes = _relative(some_rows, discounts, rows, max(CHUNK_PIXELS // len(columns), 1))
        return planes.reshape(-1, len(rows), len(columns))

    def inside(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        included = self.picture.included
        return (
            np.ones((len(rows), len(columns)), np.float32)
            if included is None
            else included[rows[:, None], columns].astype(np.float32)
        )

    def _tile(self, rows: slice, columns: slice, lattice: "_Lattice | None") -> np.ndarray:
        halo = potts.LINE_REACH + (PIXEL_SWEEPS if lattice else SWEEPS)
        ys, xs = (
            np.arange(max(s.start - halo, 0), min(s.stop + halo, end))
            for s, end in zip((rows, columns), self.picture.shape)
        )
        evidence, inside = (
            potts.with_margin(self.evidence_at(ys, xs)),
            potts.with_margin(self.inside(ys, xs)),
        )
        if lattice:
            evidence += potts.line_support(potts.beliefs(evidence.copy(), inside), self.coupling)
            field = half = potts.with_margin(lattice.field_at(ys, xs)) / 2
            evidence += half
            for _ in range(PIXEL_SWEEPS):
                field = potts.pull(potts.beliefs(evidence + field, inside), self.coupling / 2)
        else:
            field = potts.settled_field(evidence, inside, self.coupling, SWEEPS)
        logits = potts.without_margin(evidence + field)[
            :, rows.start - ys[0] : rows.stop - ys[0], columns.start - xs[0] : columns.stop - xs[0]
        ]
        return potts.beliefs(
            logits * (1 + SHARPENING * min(self.strength, 1)), np.ones((), np.float32)
        )


class _Lattice:
    """The settled field over square cells, each judged by four of its pixels. The grid is the whole image's."""

    def __init__(self, smoother: Smoother, cell: int) -> None:
        (height, width), self._cell, self._skipped = (
            smoother.picture.shape,
            cell,
            smoother.picture.top % cell,
        )
        tops, lefts = np.arange(-self._skipped, height, cell), np.arange(0, width, cell)
        offsets = (cell // 4, 3 * cell // 4)
        probes = [
            ((tops + dy).clip(0, height - 1), (lefts + dx).clip(0, width - 1))
            for dy in offsets
            for dx in offsets
        ]
        counts = np.sum([smoother.inside(*probe) for probe in probes], axis=0)
        total = sum(
            smoother.evidence_at(*probe).clip(-MAX_EVIDENCE) * smoother.inside(*probe)
            for probe in probes
        )
        evidence, inside = (
            potts.with_margin(total / np.maximum(counts, 1)),
            potts.with_margin(np.minimum(counts, 1)),
        )
        self._field = potts.without_margin(
            potts.settled_field(evidence, inside, smoother.coupling, SWEEPS)
        )

    def field_at(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        field = self._field
        for axis, pixels in ((1, rows + self._skipped), (2, columns)):
            before, rest = np.divmod(2 * pixels + 1 - self._cell, 2 * self._cell)
            low, high = (field.take(cells, axis, mode="clip") for cells in (before, before + 1))
            field = low + (high - low) * np.expand_dims(
                rest / (2 * self._cell), (0, 3 - axis)
            ).astype(np.float32)
        return field


def refit_smoothly(
    raster: Raster, strength: float, recipe: Recipe, family: GaussianFamily, mixture: Gaussians
) -> Gaussians:
    """Variational EM on one pixel of each lattice cell: the E-step is mean field, and the M-step is the usual one."""
    features, inside = _lattice_pixels(raster, recipe)
    for _ in range(EM_STEPS):
        planes = _relative(
            mixture.log_joint, weight_discounts(mixture.weights, strength), features, CHUNK_PIXELS
        ).reshape(-1, *inside.shape)
        evidence, margin = potts.with_margin(planes), potts.with_margin(inside)
        shares = potts.beliefs(
            evidence + potts.settled_field(evidence, margin, potts.COUPLING * strength, EM_SWEEPS),
            margin,
        )
        statistics = family.statistics_of(
            mixture, features, potts.without_margin(shares).reshape(len(mixture), -1)
        )
        if statistics.counts.min() < MIN_EM_PIXELS:  # the lattice is too coarse for a rare class
            break
        mixture = family.update(mixture, statistics)
    return mixture


def _lattice_pixels(raster: Raster, recipe: Recipe) -> tuple[np.ndarray, np.ndarray]:
    cell, features, inside = cell_size(raster.header), [], []
    columns = np.arange(0, raster.header.width, cell)
    for span in strips(raster.header):
        strip, rows = (
            raster.strip(span),
            np.arange(-span.start % cell, span.stop - span.start, cell)[:, None],
        )
        features.append(features_at(strip, recipe, rows, columns))
        inside.append(
            np.ones((len(rows), len(columns)))
            if strip.included is None
            else strip.included[rows, columns]
        )
    return np.vstack(features), np.vstack(inside).astype(np.float32)


def _relative(
    log_joint: Callable[[np.ndarray], np.ndarray],
    discounts: np.ndarray,
    items: np.ndarray,
    chunk_size: int,
) -> np.ndarray:
    """The `log_joint` of chunks of `items`, as (K, n) float32 with 0 for the likeliest class."""

    def chunk(values: np.ndarray) -> np.ndarray:
        logits = log_joint(values) + discounts
        return (logits - logits.max(axis=0)).clip(-1e6).astype(np.float32).T

    return np.ascontiguousarray(map_chunks(chunk, items, chunk_size).T)
