"""`segmix.score`, and what the three forms of `check` share."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from segmix.api.inputs import PathLike
from segmix.errors import InputError, UsageError
from segmix.files.names import first_few
from segmix.files.reading import open_raster
from segmix.files.results import Result, ResultClass, Results
from segmix.files.text import blaming
from segmix.files.truth import NOT_A_MASK, match_truth, truth_in
from segmix.measurement.agreement import HIDDEN, N_BINS, UNSCORED, Counts, Matching, match
from segmix.measurement.scores import Calibration, Confusion, area_errors, ratio
from segmix.settings.common import DEFAULT_OUTPUT, Limits
from segmix.threads import cores, thread_map

Images = PathLike | Sequence[PathLike]
Record = dict[str, Any]

N_WORST = 10
MANY_UNSCORED = 0.2  # of the pixels
UNSCORED_ZEROS = (
    "{:.0%} of the pixels are 0 in the masks, and no error there counts; if 0 is a class, "
    "give it its key, or with two classes give masks of only 0 and one other value"
)
MOST_OTHER_KEYS = 32  # that the masks have, and no class does
# A mask of a thing and its ground has a soft edge, or a JPEG's, if it has many grays near the ends.
LEAST_SOFT_GRAYS = 9
END_LEVELS = 16
LEAST_AT_ENDS = 0.9


def score(
    images: Images,
    results: PathLike = DEFAULT_OUTPUT,
    truth: PathLike | None = None,
    *,
    jobs: int | None = None,
    max_pixels: int = Limits.max_pixels,
) -> Record:
    """Score the labels in the folder `results` against the masks in the folder `truth`.

    It returns what `segmix check --truth --json` prints, such as `mean_iou` and `classes`.
    """
    if truth is None:
        raise UsageError("score needs masks; give their folder as truth")
    limits = Limits(jobs, max_pixels)
    with cores(limits.jobs):
        found = Results.of(as_arguments(images), Path(results), [Path(truth)])
        masks = match_truth([result.image for result in found.images], Path(truth))
        pairs = [(found.images[number], mask) for number, mask in masks.items()]
        counts = list(thread_map(partial(_count, found, limits.max_pixels), pairs))
    counts = _with_one_mark(counts, _keys_of(found.classes))
    bare = [it.image.place for number, it in enumerate(found.images) if number not in masks]
    notes = [
        *found.notes,
        *([f"images with no mask are not scored: {first_few(bare)}"] if bare else []),
    ]
    with blaming(truth):
        return _record(found.classes, dict(zip((it.name for it, _ in pairs), counts)), notes)


def as_arguments(images: Images) -> list[str]:
    paths = [images] if isinstance(images, str | os.PathLike) else images
    if not isinstance(paths, Sequence) or not all(
        isinstance(it, str | os.PathLike) for it in paths
    ):
        raise UsageError("images must be the folder or the files that segment was given")
    return [os.fspath(path) for path in paths]


def rounded(value: Any) -> float | None:
    """For JSON, which has no NaN."""
    return None if np.isnan(value) else round(float(value), 6)


def _keys_of(classes: Sequence[ResultClass]) -> list[str]:
    return [it.key or it.name for it in classes]


def _count(found: Results, max_pixels: int, pair: tuple[Result, Path]) -> Counts:
    result, path = pair
    class_keys = _keys_of(found.classes)
    parts = []
    with blaming(path), open_raster(path, max_pixels, result.wanted.for_labels()) as mask:
        result.check_size(mask.header, "make them the same size")
        for rows, labels, levels in result.strips():
            keys, truth = truth_in(mask.strip(rows), class_keys)
            parts.append(Counts.of(keys, truth, labels, found.doubts[levels], len(class_keys)))
        counts = Counts.total(parts)
        if len(class_keys) == 2 and _is_soft(counts):
            return counts.renamed(
                {key: "255" if int(key) > 127 else UNSCORED for key in counts.pixels}
            )
        if len(counts.pixels) > len(class_keys) + MOST_OTHER_KEYS:
            raise InputError(NOT_A_MASK)
    return counts


def _with_one_mark(masks: list[Counts], class_keys: Sequence[str]) -> list[Counts]:
    """Of a thing and its ground, some masks may have been saved with 1 and some with 255."""
    marks = [own.pixels.keys() - {UNSCORED, HIDDEN} for own in masks]
    if len(class_keys) != 2 or set().union(*marks) != {"1", "255"} or max(map(len, marks)) > 1:
        return masks
    return [own.renamed({it: "255" if it == "1" else it for it in own.pixels}) for own in masks]


def _is_soft(counts: Counts) -> bool:
    if len(counts.pixels) < LEAST_SOFT_GRAYS or not all(map(str.isdecimal, counts.pixels)):
        return False
    grays = np.array([int(key) for key in counts.pixels])
    pixels = np.array([own.sum() for own in counts.pixels.values()])
    is_at_end = np.minimum(grays, 255 - grays) < END_LEVELS
    return 127 < grays.max() <= 255 and pixels @ is_at_end >= LEAST_AT_ENDS * pixels.sum()


def _record(classes: Sequence[ResultClass], images: dict[str, Counts], notes: list[str]) -> Record:
    n_classes = len(classes)
    counts = Counts.total(list(images.values()))
    matching = match(counts, _keys_of(classes))
    if not sum(
        counts.pixels[key][:n_classes].sum() for key in matching.rows if key in counts.pixels
    ):
        raise InputError("its masks mark no pixel that has a label; 0 in a mask is not scored")
    pooled = Confusion.of(counts, matching, n_classes)
    each = {name: Confusion.of(own, matching, n_classes) for name, own in images.items()}
    each = {name: own for name, own in each.items() if own.n_pixels}
    calibration = Calibration.of(counts, matching, n_classes)
    worst = sorted(each, key=lambda name: each[name].accuracy)[:N_WORST]
    return {
        "images": len(images),
        "pixels": pooled.n_pixels,
        "mean_iou": rounded(pooled.mean_iou),
        "accuracy": rounded(pooled.accuracy),
        "calibration_error": rounded(calibration.error),
        "classes": _class_rows(classes, matching, pooled, list(each.values())),
        "confusion": pooled.table.tolist(),
        "calibration": _calibration_rows(calibration),
        "worst": [
            {
                "image": it,
                "accuracy": rounded(each[it].accuracy),
                "mean_iou": rounded(each[it].mean_iou),
            }
            for it in worst
        ],
        "notes": [*notes, *_matching_notes(classes, matching, counts)],
    }


def _class_rows(
    classes: Sequence[ResultClass], matching: Matching, pooled: Confusion, each: Sequence[Confusion]
) -> list[Record]:
    values = {row: key for key, row in matching.rows.items()}
    columns = {
        "iou": pooled.ious,
        "precision": pooled.precisions,
        "recall": pooled.recalls,
        "percent": pooled.percents,
        "true_percent": pooled.true_percents,
        "area_error": area_errors(each),
    }
    rows = []
    for row in range(len(pooled.table)):
        is_labelled = row < len(classes)
        identity = {
            "label": row if is_labelled else None,
            "name": classes[row].name if is_labelled else values[row],
            "key": classes[row].key if is_labelled else values[row],
            "truth": values.get(row),
        }
        rows.append(identity | {name: rounded(column[row]) for name, column in columns.items()})
    return rows


def _calibration_rows(calibration: Calibration) -> list[Record]:
    stated = ratio(calibration.stated, calibration.pixels)
    wrong = ratio(calibration.wrong, calibration.pixels)
    return [
        {
            "from": number / N_BINS,
            "to": (number + 1) / N_BINS,
            "pixels": int(calibration.pixels[number]),
            "stated": rounded(stated[number]),
            "wrong": rounded(wrong[number]),
        }
        for number in np.flatnonzero(calibration.pixels).tolist()
    ]


def _matching_notes(
    classes: Sequence[ResultClass], matching: Matching, counts: Counts
) -> list[str]:
    notes = []
    if matching.is_guessed:
        pairs = [
            f"{key} is {classes[row].name}"
            for key, row in matching.rows.items()
            if row < len(classes)
        ]
        notes.append(f"the masks are matched to the classes as they agree best: {', '.join(pairs)}")
    if others := [key for key, row in matching.rows.items() if row >= len(classes)]:
        notes.append(f"the masks have {', '.join(others)}, which no class is, and which scores 0")
    n_pixels = sum(own[:-1].sum() for own in counts.pixels.values())
    n_zeros = 0 if UNSCORED in matching.rows else np.sum(counts.pixels.get(UNSCORED, [0])[:-1])
    if n_zeros > MANY_UNSCORED * n_pixels:
        notes.append(UNSCORED_ZEROS.format(n_zeros / n_pixels))
    marked = [own for key, own in counts.pixels.items() if key in matching.rows]
    if n_excluded := sum(own[-1].sum() for own in marked):
        notes.append(f"{n_excluded:,} pixels that the masks mark were left out, and are not scored")
    return notes
