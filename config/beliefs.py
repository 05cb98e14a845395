"""Any two of MTBF, MTTR and availability fix the third."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from math import fsum
from typing import NamedTuple

from .problems import BadValueError

_AGREEMENT = 0.01
"""How far a stated unavailability may be from the one that MTBF and MTTR give, to allow for rounding."""


class Stated(NamedTuple):
    mtbf: float | None = None
    mttr: float | None = None
    availability: float | None = None

    @property
    def complete(self) -> bool:
        return self.count(None) <= 1


@dataclass(frozen=True, slots=True)
class ResolvedBelief:
    mtbf: float
    mttr: float
    weight: float
    """In observed failures."""


@lru_cache(maxsize=4096)
def resolve(own: Stated, of_class: Stated, weight: float) -> ResolvedBelief:
    """Complete what a component states with what its class does."""
    if own.complete:
        return ResolvedBelief(*_times(own), weight)
    if of_class.complete:
        of_class = Stated(*_times(of_class))
    for key in ("mttr", "mtbf", "availability"):
        if not own.complete and getattr(own, key) is None:
            own = own._replace(**{key: getattr(of_class, key)})
    return ResolvedBelief(*_times(own), weight)


def pool(members: Sequence[ResolvedBelief], weight: float) -> ResolvedBelief:
    """Return the belief with the members' mean failure rate, and the mean length of their failures."""
    rate = fsum(1 / member.mtbf for member in members)
    repair = fsum(member.mttr / member.mtbf for member in members)
    return ResolvedBelief(len(members) / rate, repair / rate, weight)


def _times(stated: Stated) -> tuple[float, float]:
    mtbf, mttr, availability = stated.mtbf, stated.mttr, stated.availability
    if mtbf and mttr:
        if availability and abs(float(_odds_down(availability)) * mtbf / mttr - 1) > _AGREEMENT:
            raise BadValueError(
                f"mtbf and mttr give an availability of {mtbf / (mtbf + mttr):.12g}, not {availability}",
                "remove one of the three",
            )
        return mtbf, mttr
    if mttr and availability:
        return float(Decimal(mttr) / _odds_down(availability)), mttr
    if mtbf and availability:
        return mtbf, float(Decimal(mtbf) * _odds_down(availability))
    given = [key for key, value in stated._asdict().items() if value is not None]
    raise BadValueError(
        f"only {given[0]} is known" if given else "nothing says how often it fails",
        "give two of mtbf, mttr and availability",
    )


def _odds_down(availability: float) -> Decimal:
    # repr gives back the digits as written, so 1 - 0.9999999 is 1e-7 exactly.
    written = Decimal(repr(availability))
    return (1 - written) / written
