"""What is wrong with a configuration, where, and how to mend it."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import NamedTuple

from .limits import MAX_PROBLEMS

_MAX_COMPARED = 300
_MAX_LISTED = 12


class Place(NamedTuple):
    file: str
    line: int
    """From 1, or 0 for the file as a whole."""


@dataclass(frozen=True, slots=True)
class Problem:
    file: str
    line: int
    message: str
    remedy: str

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}" if self.line else self.file
        text = f"{self.message}; {self.remedy}"
        return escaped(f"{place}: {text}" if place else text)


class ConfigError(ValueError):
    """A configuration cannot be used. `problems` holds every reason found."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class BadValueError(ValueError):
    """One value is wrong. Whoever catches this knows the file and line."""

    def __init__(self, message: str, remedy: str, key: str = "") -> None:
        super().__init__(message, remedy)
        self.message = message
        self.remedy = remedy
        self.key = key
        """The key at fault, if the value is a mapping."""

    def __str__(self) -> str:
        return f"{self.message}; {self.remedy}"


class Problems:
    """Gathers problems, so that one run reports them all."""

    def __init__(self) -> None:
        self._found: dict[Problem, None] = {}

    def __bool__(self) -> bool:
        return bool(self._found)

    @property
    def full(self) -> bool:
        return len(self._found) >= MAX_PROBLEMS

    def add(self, place: Place, message: str, remedy: str) -> None:
        if not self.full:
            self._found[Problem(*place, message, remedy)] = None
        if self.full:
            last = Problem(place.file, 0, f"stopped after {MAX_PROBLEMS} errors", "mend these and try again")
            raise ConfigError([*self.error().problems, last])

    def fatal(self, place: Place, message: str, remedy: str) -> ConfigError:
        """Return the error to raise for a problem past which nothing can be read."""
        self.add(place, message, remedy)
        return self.error()

    def error(self) -> ConfigError:
        return ConfigError(sorted(self._found, key=lambda problem: (problem.file, problem.line)))


def escaped(text: str) -> str:
    """Make untrusted text safe for a terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def quoted(value: object) -> str:
    text = str(value)
    return f"'{escaped(text if len(text) <= 60 else text[:57] + '...')}'"


def nearest(word: str, choices: Collection[str]) -> str | None:
    """Return the choice that `word` is most likely a misspelling of."""
    folded = word.casefold()
    by_folded = {choice.casefold(): choice for choice in choices}
    candidates = list(by_folded)
    if len(candidates) > _MAX_COMPARED:
        # difflib is slow, and one slip leaves the two ends of a name intact.
        candidates.sort(key=lambda name: _differing_middle(name, folded))
    matches = get_close_matches(folded, candidates[:_MAX_COMPARED], n=1)
    return by_folded[matches[0]] if matches else None


def _differing_middle(one: str, other: str) -> int:
    shortest = min(len(one), len(other))
    head = tail = 0
    while head < shortest and one[head] == other[head]:
        head += 1
    while head + tail < shortest and one[-1 - tail] == other[-1 - tail]:
        tail += 1
    return max(len(one), len(other)) - head - tail


def suggest(word: str, choices: Collection[str], otherwise: str = "") -> str:
    """Return the remedy for an unknown word: the nearest choice, or else `otherwise` or all the choices."""
    if match := nearest(word, choices):
        return f"did you mean {quoted(match)}?"
    return otherwise or f"use one of: {', '.join(choices)}"


def listed(names: Collection[str], separator: str = ", ") -> str:
    shown = list(names)
    if len(shown) > _MAX_LISTED:
        shown[_MAX_LISTED - 2 : -1] = [f"({len(shown) - _MAX_LISTED + 1} more)"]
    return separator.join(shown)
