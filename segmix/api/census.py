"""Passes over the results of a whole set, which hold one strip of one image at a time."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from segmix.files.results import N_LEVELS, Result, Results, Strip
from segmix.measurement.strata import Strata
from segmix.settings.measuring import METERS
from segmix.threads import thread_map


@dataclass(frozen=True)
class Census:
    pixels: np.ndarray  # (n_classes, N_LEVELS)
    digest: str

    @classmethod
    def of(cls, results: Results) -> Self:
        pixels = np.zeros((len(results.classes), N_LEVELS), np.int64)
        digest = hashlib.sha256()
        for own_pixels, own_digest in thread_map(_count, results.images):
            pixels += own_pixels
            digest.update(own_digest)
        return cls(pixels, digest.hexdigest()[:32])


def strata_in(strip: Strip, strata: Strata) -> np.ndarray:
    """Each pixel's stratum, or −1 where it is excluded."""
    excluded = np.full((1, N_LEVELS), -1, strata.table.dtype)
    return np.vstack([strata.table, excluded]).take(_cells(strip))


def sizes_in(result: Result, strata: Strata) -> np.ndarray:
    """(n_strata,): the pixels that one image has of each."""
    pixels, _ = _count(result)
    return strata.totals(pixels).astype(np.int64)


def pixels_at(result: Result, strata: Strata, ranks: Sequence[tuple[int, int]]) -> list[int]:
    """The flat place of each (stratum, n): the image's nth pixel of that stratum, from 0."""
    places = [0] * len(ranks)
    passed = dict.fromkeys((stratum for stratum, _ in ranks), 0)
    for strip in result.strips():
        own = strata_in(strip, strata)
        for stratum, n_passed in passed.items():
            members = np.flatnonzero(own == stratum) + strip.rows.start * result.shape[1]
            for number, (wanted, rank) in enumerate(ranks):
                if wanted == stratum and 0 <= rank - n_passed < len(members):
                    places[number] = int(members[rank - n_passed])
            passed[stratum] += len(members)
    return places


@dataclass(frozen=True)
class Inspection:
    """What one image holds, and what lies at some points of it."""

    strata: np.ndarray  # (n_points,)
    point_areas: np.ndarray  # (n_points,), in square meters; NaN if the size is not known
    areas: np.ndarray  # (n_strata,), the same

    @classmethod
    def of(cls, result: Result, strata: Strata, x: np.ndarray, y: np.ndarray) -> Self:
        row_areas = np.full(result.shape[0], np.nan)
        if footprint := result.footprint():
            row_areas = footprint.areas_at(np.arange(result.shape[0])) * METERS[footprint.unit] ** 2
        found = np.zeros(len(x), int)
        areas = np.zeros(len(strata.sizes)) if footprint else np.full(len(strata.sizes), np.nan)
        for strip in result.strips() if footprint or len(x) else ():
            own = strata_in(strip, strata)
            is_here = (y >= strip.rows.start) & (y < strip.rows.stop)
            found[is_here] = own[y[is_here] - strip.rows.start, x[is_here]]
            if footprint:
                weights = row_areas[strip.rows].repeat(result.shape[1])
                areas += np.bincount(own.ravel() + 1, weights, len(areas) + 1)[1:]
        return cls(found, row_areas[y], areas)


def _count(result: Result) -> tuple[np.ndarray, bytes]:
    n_cells = (result.n_in_set + 1) * N_LEVELS
    pixels = np.zeros(n_cells, np.int64)
    digest = hashlib.sha256(ascii((result.name, result.shape, result.measure)).encode())
    for strip in result.strips():
        cells = _cells(strip)
        pixels += np.bincount(cells.ravel(), minlength=n_cells)
        digest.update(cells.astype("<i4", copy=False).data)
    return pixels.reshape(-1, N_LEVELS)[:-1], digest.digest()


def _cells(strip: Strip) -> np.ndarray:
    return strip.labels * np.int32(N_LEVELS) + strip.levels
