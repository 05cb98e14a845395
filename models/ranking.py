"""The order in which planners offer changes."""

from collections.abc import Callable, Iterable, Iterator
from math import isclose
from typing import TypeVar

Change = TypeVar("Change")


def tied(one: float, other: float) -> bool:
    """Return whether two figures differ by no more than rounding could explain."""
    return isclose(one, other, rel_tol=1e-9)


def ranked(
    changes: Iterable[Change],
    cost: Callable[[Change], float],
    unavailability: Callable[[Change], float],
    size: Callable[[Change], float],
) -> list[Change]:
    """Return the cheapest first, then the most available, then the smallest. Rounding decides nothing."""
    return [
        change
        for as_dear in _ties(changes, cost)
        for as_good in _ties(as_dear, unavailability)
        for change in sorted(as_good, key=size)
    ]


def _ties(changes: Iterable[Change], figure: Callable[[Change], float]) -> Iterator[list[Change]]:
    run: list[Change] = []
    for change in sorted(changes, key=figure):
        if run and not tied(figure(run[0]), figure(change)):
            yield run
            run = []
        run.append(change)
    yield run
