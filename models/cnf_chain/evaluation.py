"""A chain's unavailability: condition on what the tiers share, and search the rest."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .budgets import Budgets, budgets
from .layout import Layout
from .outcomes import Outcomes, outcomes
from .queues import Floats, Queues
from .search import NEGLIGIBLE, Chances, Search

FULL_WORK = 4_000_000
"""About the size of the largest array that an evaluation makes. Time and accuracy follow it."""

_EXACT = 1e-9
_WORTH_A_SECOND_METHOD = 1e-3
_MOST_TIER_STATES = 2048


@dataclass(frozen=True, slots=True, eq=False)
class Bounds:
    low: float
    high: float
    tenants: Floats
    """Each tenant's own unavailability, or an upper bound on it."""

    @property
    def exact(self) -> bool:
        return self.high - self.low <= _EXACT * self.high


def evaluate(layout: Layout, queues: Queues, unavailability: Floats, work: int = FULL_WORK) -> Bounds:
    """Bound the chance that some tenant is late, given the unavailability of each of `layout.components`."""
    down = layout.groups.unavailability(unavailability[None])
    delays, width = queues.table(layout.sizes), diagram_width(layout, work)
    strict = budgets(delays, queues.limits, width, np.ceil)
    lenient = strict if strict.exact else budgets(delays, queues.limits, width, np.floor)

    def between(best: Floats, worst: Floats) -> tuple[Bounds, float]:
        if strict is lenient and np.array_equal(best, worst):
            return _bounds(layout, strict, worst, work)
        upper, lost = _bounds(layout, strict, worst, work // 2)
        return Bounds(_bounds(layout, lenient, best, work // 2)[0].low, upper.high, upper.tenants), lost

    found, lost = between(down, down)
    if lost > _WORTH_A_SECOND_METHOD * found.high:
        # Large tiers of unequal nodes have too many states. With a pool's containers alike, most merge.
        other, _ = between(_levelled(layout, down, np.fmin), _levelled(layout, down, np.fmax))
        high = min(found.high, other.high)
        return Bounds(min(max(found.low, other.low), high), high, np.minimum(found.tenants, other.tenants))
    return found


def diagram_width(layout: Layout, work: int) -> int:
    _, tenants, pool = layout.shape
    return max(min(work // (8 * tenants * (pool + 1)), 4096), 64)


def scenarios(layout: Layout, down: Floats, work: int) -> Outcomes:
    """Return the likeliest states of the groups that tiers share."""
    groups = layout.groups
    most = max(min(work // 1024, work // (16 * len(groups.shared) + 1)), 16)
    return outcomes([groups.footprints[each] for each in groups.shared], down[:, groups.shared], most)


def conditioned(search: Search, masks: Sequence[int], weights: Floats, work: int) -> Chances:
    """Evaluate the likeliest scenarios for one row, with less care for each as they grow rarer."""
    parts: list[Chances] = []
    done, known, spent = 0, 0.0, 0
    while done < len(masks) and spent < 32 * work and weights[done:].sum() > NEGLIGIBLE * known:
        count = min(7 * done + 1, len(masks) - done, work // search.work(1, 0) + 1)
        count = halved_until(count, lambda count: search.work(count, 1) <= 8 * work)
        states = halved_until(
            search.states, lambda states, count=count: search.work(count, states) <= 8 * work
        )
        chunk = slice(done, done + count)
        parts.append(search.given(masks[chunk], weights[chunk], states, known, work // (len(parts) + 1)))
        known += float(parts[-1].low[0] @ weights[chunk])
        done, spent = chunk.stop, spent + search.work(count, states)
    return Chances(*(np.concatenate(each, axis=1) for each in zip(*parts, strict=True)))


def halved_until(count: int, affordable: Callable[[int], bool]) -> int:
    while count > 1 and not affordable(count):
        count //= 2
    return count


def _bounds(layout: Layout, limits: Budgets, down: Floats, work: int) -> tuple[Bounds, float]:
    """Return the bounds, and how much of the upper one is owed to states left out within the tiers."""
    _, tenants, width = layout.shape
    states = min(max(8 * work // (tenants * width**2), 64), work // 256, _MOST_TIER_STATES)
    shared = scenarios(layout, down, work)
    found = conditioned(Search(layout, limits, down, states), shared.masks, shared.chances[0], work)
    weights, skipped = np.split(shared.chances[0], [found.low.shape[1]])
    unknown = float(weights @ found.lost[0] + skipped.sum() + shared.lost[0])
    high = min(float(weights @ found.high[0]) + unknown, 1.0)
    low = min(float(weights @ (found.low[0] * (1 - found.lost[0]))), high)
    return Bounds(low, high, np.minimum(weights @ found.tenants[0] + unknown, high)), float(found.lost[0, 0])


def _levelled(layout: Layout, down: Floats, extreme: np.ufunc) -> Floats:
    """Give every container the least or the greatest unavailability in its pool."""
    private = layout.groups.private
    present = private < down.shape[1] - 1
    of_pool = extreme.reduce(np.where(present, down[0, private], np.nan), axis=2, keepdims=True)
    levelled = down.copy()
    levelled[0, private[present]] = np.broadcast_to(of_pool, private.shape)[present]
    return levelled
