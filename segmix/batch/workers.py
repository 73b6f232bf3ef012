"""What every kind of workers does: run a function over many items, and give results in order."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Protocol, TypeVar

from segmix.batch.outcome import Failure, attempt

Item = TypeVar("Item")
Result = TypeVar("Result")

# Items started for each worker, so that a slow one does not idle the rest and memory stays bounded.
LOOKAHEAD = 16
DIED = "its worker process died, from a crash or lack of memory; check the file, or lower --jobs"


class Workers(Protocol):
    def map(
        self, function: Callable[[Item], Result], items: Iterable[Item]
    ) -> Iterator[Result | Failure]: ...


def in_order(
    start: Callable[[Item], Callable[[], Result]], items: Iterable[Item], ahead: int
) -> Iterator[Result]:
    """`start` begins work on an item, and returns a call that waits for its result."""
    waiting: deque[Callable[[], Result]] = deque()
    for item in items:
        waiting.append(start(item))
        if len(waiting) >= ahead:
            wait = waiting.popleft()
            yield wait()
    while waiting:
        wait = waiting.popleft()
        yield wait()


class ThisProcess:
    def map(
        self, function: Callable[[Item], Result], items: Iterable[Item]
    ) -> Iterator[Result | Failure]:
        return (attempt(function, item) for item in items)
