"""Stages and lanes, and which lanes each component's failure takes down."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from ..dependencies import DependsOn, with_dependencies

Protection = Literal["backup", "coding"]
Reach = tuple[int, ...]
"""Lanes in rising order, numbered through all the stages."""


@dataclass(frozen=True, slots=True, init=False)
class Stage:
    """Works while `need` of its lanes do. The first `need` lanes are primary, and the rest are spares.

    A lane is a component, or a list of components that must all work.

    >>> Stage(["fw1", "fw2", "fw3"], need=2).spares
    1
    """

    lanes: tuple[tuple[str, ...], ...]
    need: int
    protection: Protection

    def __init__(
        self, lanes: Iterable[str | Sequence[str]], need: int = 1, protection: Protection = "backup"
    ) -> None:
        members = tuple((lane,) if isinstance(lane, str) else tuple(lane) for lane in lanes)
        if isinstance(lanes, str) or not all(members):
            raise ValueError("give a list of lanes, each a name or a list of names that is not empty")
        if not 1 <= need <= len(members):
            raise ValueError(f"need is {need}, and must be from 1 to the number of lanes, {len(members)}")
        if protection not in ("backup", "coding"):
            raise ValueError(f"protection is {protection!r}, and must be 'backup' or 'coding'")
        object.__setattr__(self, "lanes", members)
        object.__setattr__(self, "need", need)
        object.__setattr__(self, "protection", protection)

    @property
    def spares(self) -> int:
        return len(self.lanes) - self.need


class Structure:
    """A chain without its probabilities."""

    def __init__(self, stages: Sequence[Stage], depends_on: DependsOn) -> None:
        self.stages = tuple(stages)
        self.lanes = [with_dependencies(lane, depends_on) for stage in stages for lane in stage.lanes]
        """Every lane of every stage, with all that it depends on."""
        self.stage_of = [index for index, stage in enumerate(stages) for _ in stage.lanes]
        self.spans = consecutive(len(stage.lanes) for stage in stages)
        reach: dict[str, list[int]] = {}
        for lane, names in enumerate(self.lanes):
            for name in names:
                reach.setdefault(name, []).append(lane)
        self.reach: Mapping[str, Reach] = {name: tuple(lanes) for name, lanes in reach.items()}
        self.components = tuple(reach)

    def dead_lanes(self, down: Iterable[str]) -> set[int]:
        """Return the lanes that are lost with `down`, all of which are among the components."""
        return {lane for name in down for lane in self.reach[name]}

    def working_lanes(self, dead: Iterable[int]) -> list[int]:
        working = [len(stage.lanes) for stage in self.stages]
        for lane in dead:
            working[self.stage_of[lane]] -= 1
        return working

    def critical(self, dead: set[int]) -> frozenset[str]:
        """Return the components whose failure would leave a stage short, with `dead` already lost."""
        found: set[str] = set()
        for stage, span in zip(self.stages, self.spans, strict=True):
            alive = [self.lanes[lane] for lane in span if lane not in dead]
            slack = len(alive) - stage.need
            carried = Counter(name for lane in alive for name in lane)
            found.update(name for name, count in carried.items() if count > slack)
        return frozenset(found)


def consecutive(lengths: Iterable[int]) -> list[range]:
    """Return ranges of the given lengths, laid end to end from zero."""
    spans, start = [], 0
    for length in lengths:
        spans.append(range(start, start + length))
        start += length
    return spans
