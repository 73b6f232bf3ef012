"""The table of points, the record of each draw, and the answers that come back."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from segmix.errors import InputError
from segmix.files.cells import as_whole
from segmix.files.json_text import encode_json
from segmix.files.tables import encode_csv, read_csv
from segmix.files.text import blaming, read_text

TABLE = "points.csv"
PAGE = "points.html"
DRAWS = "points.draws.json"
COLUMNS = ("image", "x", "y", "answer")
FORMAT = "segmix-points"
VERSION = 1
MAX_BYTES = 64 << 20
SHOWN_LENGTH = 60  # of a cell in a message


class Point(NamedTuple):
    image: str
    x: int
    y: int


class Answer(NamedTuple):
    line: int
    point: Point
    text: str


@dataclass(frozen=True)
class Draw:
    digest: str  # of the labels and the uncertainty that it was drawn from
    cuts: tuple[float, ...]  # of its strata
    points: tuple[Point, ...]


def encode_points(points: Iterable[Point]) -> bytes:
    return encode_csv(COLUMNS, [[*point, ""] for point in points])


def read_answers(path: Path) -> list[Answer]:
    answers = []
    with blaming(path):
        for line, row in read_csv(path, COLUMNS, [], MAX_BYTES):
            if not any(row.values()):
                continue  # a remark in another column
            with blaming(f"line {line}"):
                point = Point(row["image"], _coordinate(row, "x"), _coordinate(row, "y"))
            answers.append(Answer(line, point, row["answer"]))
    return answers


def encode_draws(draws: Sequence[Draw]) -> bytes:
    listed = [vars(draw) for draw in draws]
    return encode_json({"format": FORMAT, "version": VERSION, "draws": listed})


def read_draws(path: Path) -> list[Draw]:
    """The oldest first."""
    with blaming(path):
        text = read_text(path, MAX_BYTES)
        try:
            document = json.loads(text)
            if (document["format"], document["version"]) != (FORMAT, VERSION):
                raise ValueError
            return [_draw(**entry) for entry in document["draws"]]
        except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
            raise InputError(
                "is damaged, or from a later segmix; remove it, and draw the same points again"
            ) from None


def shown(cell: str) -> str:
    return repr(cell[:SHOWN_LENGTH])


def _draw(digest: str, cuts: Sequence[float], points: Sequence[tuple[str, int, int]]) -> Draw:
    own = tuple(Point(str(image), int(x), int(y)) for image, x, y in points)
    return Draw(str(digest), tuple(sorted(map(float, cuts))), own)


def _coordinate(row: Mapping[str, str], name: str) -> int:
    number = as_whole(row[name])
    if not re.fullmatch("-?[0-9]{1,12}", number):
        raise InputError(f"{name} is {shown(row[name])}, and no whole number; restore it")
    return int(number)
