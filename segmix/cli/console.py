"""Everything that is printed. Results go to stdout; notes and failures go to stderr."""

import json
import sys
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import click

MAX_TABLE_ROWS = 32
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


def heading(source: object, facts: str) -> str:
    return f"{click.style(plain(source), bold=True)}  {facts}"


def class_table(classes: Sequence[Mapping[str, Any]]) -> list[str]:
    shown = classes[:MAX_TABLE_ROWS]
    width = max(len(plain(row["name"])) for row in shown)
    lines = []
    for row in shown:
        swatch = click.style("    ", bg=tuple(bytes.fromhex(row["color"][1:7])))  # type: ignore[arg-type]
        doubt = f"  uncertainty {row['uncertainty']:.2f}" if "uncertainty" in row else ""
        lines.append(f"  {swatch} {row['color']}  {plain(row['name']):{width}}  {row['percent']:6.2f}%{doubt}")
    return lines + ([f"  and {len(classes) - len(shown)} more"] if len(classes) > len(shown) else [])


def written(record: Mapping[str, Any]) -> list[str]:
    if not record["outputs"]:
        return []
    first, *others = record["outputs"]
    return [f"  wrote {plain(first)}" + (f" and {len(others)} more beside it" if others else "")]


def _is_control(sign: str) -> bool:
    return unicodedata.category(sign) in UNPRINTABLE or unicodedata.bidirectional(sign) in REORDERING
