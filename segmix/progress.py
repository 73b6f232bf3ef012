"""How far the work on one image has come, for whoever wants to show it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

Item = TypeVar("Item")


@dataclass
class Progress:
    """Work comes in passes over an image, and how many there will be is not known."""

    n_passes: int = 0
    done: int = 0
    total: int = 0  # of the pass that is under way, or 0 between passes


_progress: ContextVar[Progress | None] = ContextVar("progress", default=None)


@contextmanager
def measuring_progress() -> Iterator[Progress]:
    progress = Progress()
    token = _progress.set(progress)
    try:
        yield progress
    finally:
        _progress.reset(token)


def as_pass(items: Iterable[Item], total: int) -> Iterator[Item]:
    """The items, counted as they are taken. A pass within another does not count."""
    progress = _progress.get()
    if progress is None or total < 2:
        return iter(items)
    return _counted(items, total, progress)


def _counted(items: Iterable[Item], total: int, progress: Progress) -> Iterator[Item]:
    if progress.total:
        yield from items
        return
    progress.n_passes += 1
    progress.done = 0
    progress.total = total
    try:
        for item in items:
            yield item
            progress.done += 1
    finally:
        progress.total = 0
