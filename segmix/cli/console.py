"""Everything that is printed. Results go to stdout; notes and failures go to stderr."""

import json
import sys
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import click

UNPRINTABLE = {"Cc", "Cs", "Zl", "Zp"}
REORDERING = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}


def plain(text: object) -> str:
    """Users' text with nothing in it that a terminal would act on."""
    return "".join(ascii(sign)[1:-1] if _is_control(sign) else sign for sign in str(text))


def say(line: str, err: bool = False) -> None:
    encoding = (sys.stderr if err else sys.stdout).encoding or "utf-8"
    click.echo(line.encode(encoding, "backslashreplace").decode(encoding), err=err)


def error(message: str) -> None:
    say(f"{click.style('error:', fg='red', bold=True)} {plain(message)}", err=True)


@dataclass(frozen=True)
class Console:
    as_json: bool
    quiet: bool

    def result(self, source: object, record: Mapping[str, Any], lines: Sequence[str]) -> None:
        if self.as_json:
            say(json.dumps({"input": source, **record}, default=str, allow_nan=False))
        elif not self.quiet and lines:
            say("\n".join(lines))
        self.notes(source, record.get("notes", ()))

    def notes(self, source: object, notes: Sequence[str]) -> None:
        for note in () if self.quiet else notes:
            say(f"{click.style('note:', fg='yellow')} {plain(source)}: {plain(note)}", err=True)

    def tell(self, line: str) -> None:
        if not self.as_json and not self.quiet:
            say(plain(line))


def _is_control(sign: str) -> bool:
    return unicodedata.category(sign) in UNPRINTABLE or unicodedata.bidirectional(sign) in REORDERING
