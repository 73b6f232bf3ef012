"""What `check` finds, as lines for the terminal."""

import math
from collections.abc import Sequence

from segmix.cli.console import plain
from segmix.cli.views import Record, amount, counted, heading

MOST_CONFUSED = 12  # classes, for their table to be shown
N_WORST = 5


def show_scores(source: object, record: Record) -> list[str]:
    facts = (
        f"{counted(record['images'], 'image')} with a mask: mean IoU {record['mean_iou']:.3f}, "
        f"{record['accuracy']:.1%} of the pixels right"
    )
    classes = record["classes"]
    scores = [
        [
            plain(row["name"]),
            *(_score(row[name]) for name in ("iou", "precision", "recall")),
            *(f"{row[name]:.2f}%" for name in ("percent", "true_percent")),
            f"{row['area_error']:.2f}",
        ]
        for row in classes
    ]
    stated = [
        [f"{row['from']:.0%} to {row['to']:.0%}", f"{row['pixels'] / record['pixels']:.1%}"]
        + [f"{row[name]:.1%}" for name in ("stated", "wrong")]
        for row in record["calibration"]
    ]
    worst = [
        [plain(row["image"]), f"{row['accuracy']:.1%}", _score(row["mean_iou"])]
        for row in record["worst"][:N_WORST]
    ]
    return [
        heading(source, facts),
        *_table(["class", "IoU", "precision", "recall", "share", "true", "area error"], scores),
        "  The area error is in points of an image's share, on average.",
        *_confusion(record),
        *_table(["uncertainty", "pixels", "stated", "wrong"], stated),
        f"  The calibration error is {record['calibration_error']:.3f}.",
        *(_table(["worst images", "right", "mean IoU"], worst) if len(worst) > 1 else []),
    ]


def show_draw(source: object, record: Record) -> list[str]:
    table, page, _ = map(plain, record["outputs"])
    return [
        heading(
            source,
            f"{counted(record['points'], 'point')} from {counted(record['images'], 'image')}",
        ),
        f"  Open {page} to answer them, or fill in {table}.",
        "  Then give the table to the same command, with --answers in place of --points.",
    ]


def show_estimates(source: object, record: Record) -> list[str]:
    facts = counted(record["points"], "point")
    if record["blank"]:
        facts += f", of which {record['blank']:,} could not be told"
    classes = record["classes"]
    shares = [
        [
            plain(row["name"]),
            f"{row['counted_percent']:.{_decimals(row)}f}%",
            *_percents(row),
            f"{row['points_to_halve']:,} more points",
        ]
        for row in classes
    ]
    lines = [heading(source, facts)]
    lines += _table(["class", "counted", "corrected", "95% interval", "to halve it"], shares)
    if "real_area" in classes[0]:
        areas = [
            [
                plain(row["name"]),
                amount(row["counted_real_area"]),
                amount(row["real_area"]),
                f"{amount(row['real_low'])} to {amount(row['real_high'])}",
            ]
            for row in classes
        ]
        lines += _table(
            [f"in {classes[0]['area_unit']}", "counted", "corrected", "95% interval"], areas
        )
    value, interval = _percents(record["accuracy"])
    return [*lines, "", f"  The labels are right in {value} of the pixels ({interval})."]


def _confusion(record: Record) -> list[str]:
    names = [plain(row["name"]) for row in record["classes"]]
    if len(names) > MOST_CONFUSED:
        return []
    rows = [
        [name, *(f"{count / sum(counts):.1%}" if any(counts) else "-" for count in counts)]
        for name, counts in zip(names, record["confusion"])
    ]
    return _table(["truly \\ labelled", *names], rows)


def _percents(row: Record) -> tuple[str, str]:
    value, low, high = (f"{row[name]:.{_decimals(row)}f}%" for name in ("percent", "low", "high"))
    return value, f"{low} to {high}"


def _decimals(row: Record) -> int:
    """Enough for two digits of the interval's width."""
    return max(1 - math.floor(math.log10(row["high"] - row["low"])), 1)


def _score(value: float | None) -> str:
    return "-" if value is None else f"{value:.3f}"


def _table(columns: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, cells)) for cells in zip(columns, *rows)]
    lines = [""]
    for first, *others in [columns, *rows]:
        cells = [first.ljust(widths[0]), *map(str.rjust, others, widths[1:])]
        lines.append("  " + "  ".join(cells))
    return lines
