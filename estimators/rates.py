"""MTBF and MTTR of components and classes, from their configured beliefs and their exposure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .exposure import Exposure
from .intervals import Floats


@dataclass(frozen=True, slots=True)
class Prior:
    """What is believed before any event, and how many observed failures that belief is worth."""

    mtbf: float
    mttr: float
    weight: float = 1.0


@dataclass(frozen=True, slots=True, eq=False)
class Rates:
    """Arrays whose last axis is the components. Any axes before it are a batch."""

    mtbf: Floats
    mttr: Floats
    unavailability: Floats
    """Of the component's own faults. Above mttr / (mtbf + mttr) where it has residual downtime."""

    def take(self, indices: NDArray[np.intp]) -> "Rates":
        return Rates(self.mtbf[..., indices], self.mttr[..., indices], self.unavailability[..., indices])


@dataclass(frozen=True, slots=True, eq=False)
class Table:
    """Exact totals and point estimates, one entry for each component or for each class."""

    names: Sequence[str]
    failures: NDArray[np.int64]
    downtime: Floats
    uptime: Floats
    rates: Rates


@dataclass(frozen=True, slots=True)
class Member:
    name: str
    class_name: str | None
    prior: Prior
    exposure: Exposure


@dataclass(frozen=True, eq=False)
class Estimates:
    components: Table
    """In the order of the members."""
    classes: Table


def estimate(
    members: Sequence[Member], classes: Mapping[str, Prior], now: float, half_life: float | None
) -> Estimates:
    raise NotImplementedError
