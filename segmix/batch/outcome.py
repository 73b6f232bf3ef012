"""What came of one input. A failure is a value, so that one bad file never stops the rest."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from segmix.errors import SegmixError

Result = TypeVar("Result")


@dataclass(frozen=True)
class Failure:
    message: str


def attempt(function: Callable[..., Result], *arguments: Any) -> Result | Failure:
    try:
        return function(*arguments)
    except Exception as error:
        return failure_of(error)


def failure_of(error: Exception) -> Failure:
    if isinstance(error, SegmixError):
        return Failure(str(error))
    if isinstance(error, MemoryError):
        return Failure("ran out of memory; lower --jobs, or use a smaller image")
    return Failure(
        f"a fault in segmix ({type(error).__name__}: {error}); please report it, with this file"
    )
