"""A chain's unavailability: condition on what the tiers share, and search the rest."""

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
_ROWS_AT_ONCE = 128
_BATCH_WIDTH = 96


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
    delays, width = queues.table(layout.sizes), _width(layout, work)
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


def evaluate_near(layout: Layout, queues: Queues, batch: Floats, point: Floats) -> Floats:
    """Return the unavailability for each row of `batch`: exact for a small chain, and close for a large one.

    Each scenario of the shared groups is evaluated with care at `point`. Those that matter most are
    scaled by how a cheaper evaluation of them changes from `point` to the row.
    """
    down = layout.groups.unavailability(np.vstack((point, batch)))
    delays = queues.table(layout.sizes)
    fine = budgets(delays, queues.limits, _width(layout, FULL_WORK), np.ceil)
    coarse = budgets(delays, queues.limits, _BATCH_WIDTH, np.rint)
    shared = _scenarios(layout, down, FULL_WORK)
    typical = shared.chances.mean(axis=0)
    at_point = _conditioned(Search(layout, fine, down[:1], FULL_WORK // 4), shared, typical, FULL_WORK // 4)
    careful = at_point.high[0]
    ranked = np.argsort(-typical[: len(careful)] * careful, kind="stable")

    results = np.tile(careful, (len(down), 1))
    passes = range(1, len(down), _ROWS_AT_ONCE)
    for first in passes:
        rows = slice(first, first + _ROWS_AT_ONCE)
        search = Search(layout, coarse, np.vstack((down[:1], down[rows])), FULL_WORK // 2)
        chosen = ranked[: max(3 * FULL_WORK // (search.scenario_work * len(passes)), 1)]
        masks = [shared.masks[each] for each in chosen]
        rough = search.given(masks, typical[chosen], 0.0, FULL_WORK // (2 * len(passes))).high
        scale = np.divide(careful[chosen], rough[0], out=np.ones(len(chosen)), where=rough[0] > 0)
        results[rows, chosen] = np.minimum(rough[1:] * scale, 1.0)
    totals = (shared.chances[:, : len(careful)] * results).sum(axis=1)

    # Agree with `evaluate` at the point. What it adds for states left out does not follow the rates.
    anchor = evaluate(layout, queues, point).high
    if anchor < totals[0]:
        return np.minimum(totals[1:] * (anchor / totals[0]), 1.0)
    return np.minimum(totals[1:] + (anchor - totals[0]), 1.0)


def _width(layout: Layout, work: int) -> int:
    _, tenants, pool = layout.shape
    return max(min(work // (8 * tenants * (pool + 1)), 4096), 64)


def _scenarios(layout: Layout, down: Floats, work: int) -> Outcomes:
    groups = layout.groups
    most = max(min(work // 1024, work // (16 * len(groups.shared) + 1)), 16)
    return outcomes([groups.footprints[each] for each in groups.shared], down[:, groups.shared], most)


def _conditioned(search: Search, shared: Outcomes, weights: Floats, work: int) -> Chances:
    """Evaluate the likeliest scenarios for one row, with less care for each as they grow rarer."""
    parts: list[Chances] = []
    done, known = 0, 0.0
    affordable = min(len(weights), max(12 * work // search.scenario_work, 1))
    while done < affordable and weights[done:].sum() > NEGLIGIBLE * known:
        chunk = slice(done, min(8 * done + 1, done + work // search.scenario_work + 1, affordable))
        parts.append(search.given(shared.masks[chunk], weights[chunk], known, work // (len(parts) + 1)))
        known += float(parts[-1].low[0] @ weights[chunk])
        done = chunk.stop
    return Chances(*(np.concatenate(each, axis=1) for each in zip(*parts, strict=True)))


def _bounds(layout: Layout, limits: Budgets, down: Floats, work: int) -> tuple[Bounds, float]:
    """Return the bounds, and how much of the upper one is owed to states left out within the tiers."""
    shared, search = _scenarios(layout, down, work), Search(layout, limits, down, work)
    weights, lost = shared.chances[0], float(search.lost[0])
    found = _conditioned(search, shared, weights, work)
    count = found.low.shape[1]
    unknown = lost + float(shared.lost[0] + weights[count:].sum())
    high = min(float(weights[:count] @ found.high[0]) + unknown, 1.0)
    low = min(float(weights[:count] @ found.low[0]) * (1 - lost), high)
    return Bounds(low, high, np.minimum(weights[:count] @ found.tenants[0] + unknown, high)), lost


def _levelled(layout: Layout, down: Floats, extreme: np.ufunc) -> Floats:
    """Give every container the least or the greatest unavailability in its pool."""
    private = layout.groups.private
    present = private < down.shape[1] - 1
    of_pool = extreme.reduce(np.where(present, down[0, private], np.nan), axis=2, keepdims=True)
    levelled = down.copy()
    levelled[0, private[present]] = np.broadcast_to(of_pool, private.shape)[present]
    return levelled
