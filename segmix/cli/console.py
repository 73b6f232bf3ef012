"""Everything that is printed. Results go to stdout; notes and failures go to stderr."""

import json
import sys
import threading
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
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
    with sys.modules["tqdm"].tqdm.external_write_mode() if "tqdm" in sys.modules else nullcontext():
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

    @contextmanager
    def progress(self, total: int) -> Iterator[Callable[[int], object]]:
        """Yields a call that moves a bar on by so many images. There is a bar only on a terminal."""
        if self.quiet or total < 2 or not sys.stderr.isatty():
            yield lambda _: None
            return
        from tqdm import tqdm

        tqdm.set_lock(threading.RLock())  # its own would start a helper process
        layout = "{percentage:3.0f}% |{bar}| {n_fmt}/{total_fmt}, {remaining} left"
        with tqdm(total=total, bar_format=layout, smoothing=0.05, leave=False) as bar:
            yield bar.update

    def tell(self, line: str) -> None:
        if not self.as_json and not self.quiet:
            say(plain(line))


def _is_control(sign: str) -> bool:
    return (
        unicodedata.category(sign) in UNPRINTABLE or unicodedata.bidirectional(sign) in REORDERING
    )
