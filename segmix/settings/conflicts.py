"""Which options exclude which. Each command has a table of these rows, beside its settings."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from segmix.errors import UsageError
from segmix.settings.checks import Options, flag

Condition = Callable[[Options], bool]


@dataclass(frozen=True)
class NoEffect:
    """Options that would do nothing under a condition, which is an error."""

    names: Sequence[str]
    when: Condition
    situation: str  # may hold an option's value, like {method}

    def complaint(self, options: Options) -> str | None:
        idle = [name for name in self.names if name in options]
        if not idle or not self.when(options):
            return None
        situation = self.situation.format_map(options)
        return f"{flag(idle[0])} has no effect {situation}; leave it out"


@dataclass(frozen=True)
class Clash:
    """Values that cannot go together."""

    when: Condition
    message: str

    def complaint(self, options: Options) -> str | None:
        return self.message if self.when(options) else None


Conflict = NoEffect | Clash


def refuse_conflicts(options: Options, table: Iterable[Conflict]) -> None:
    for conflict in table:
        if complaint := conflict.complaint(options):
            raise UsageError(complaint)


def given(name: str) -> Condition:
    return lambda options: name in options


def absent(name: str) -> Condition:
    return lambda options: name not in options


def set_to(name: str, *values: object) -> Condition:
    return lambda options: options.get(name) in values


def all_of(*conditions: Condition) -> Condition:
    return lambda options: all(condition(options) for condition in conditions)
