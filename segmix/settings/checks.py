"""Checks on options.

Messages spell an option as the command line does; the Python keyword is the same word.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

from segmix.errors import UsageError

Options = Mapping[str, Any]  # only those that the user gave


@dataclass(frozen=True)
class Whole:
    low: int
    high: int
    words: tuple[str, ...] = ()  # allowed in place of a number

    def __call__(self, name: str, value: Any) -> int | str:
        if isinstance(value, str) and value in self.words:
            return value
        is_whole = isinstance(value, Integral) and not isinstance(value, bool)
        if not is_whole or not self.low <= int(value) <= self.high:
            numbers = f"a whole number from {self.low} to {self.high:,}"
            wanted = ", or ".join([numbers, *self.words])
            raise UsageError(f"{flag(name)} must be {wanted}, not {value!r}")
        return int(value)


@dataclass(frozen=True)
class Number:
    low: float
    high: float

    def __call__(self, name: str, value: Any) -> float:
        if not isinstance(value, Real) or not self.low <= float(value) <= self.high:
            raise UsageError(
                f"{flag(name)} must be a number from {self.low:g} to {self.high:g}, not {value!r}"
            )
        return float(value)


@dataclass(frozen=True)
class OneOf:
    choices: tuple[str, ...]

    def __call__(self, name: str, value: Any) -> str:
        if not isinstance(value, str) or value not in self.choices:
            choices = ", ".join(self.choices)
            raise UsageError(f"{flag(name)} must be one of {choices}, not {value!r}")
        return value


def flag(name: str) -> str:
    return f"-{name}" if len(name) == 1 else f"--{name.replace('_', '-')}"


def check_fields(settings: Any, **checks: Any) -> None:
    """Check the named fields of frozen settings, and store them as plain Python values."""
    for name, check in checks.items():
        value = getattr(settings, name)
        if value is None and getattr(type(settings), name) is None:
            continue  # None is allowed only where it is the default
        object.__setattr__(settings, name, check(name, value))


def field_names(settings: Any) -> list[str]:
    return [field.name for field in fields(settings)]


def pick(options: Options, settings: Any) -> dict[str, Any]:
    """The options that are fields of this class of settings."""
    return {name: options[name] for name in field_names(settings) if name in options}
