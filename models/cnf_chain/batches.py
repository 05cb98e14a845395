"""Many sets of unavailabilities at once: exact for a small chain, and close for a large one."""

from collections.abc import Sequence

import numpy as np

from .budgets import Indices, budgets
from .evaluation import FULL_WORK, conditioned, diagram_width, evaluate, halved_until, scenarios
from .layout import Layout
from .queues import Floats, Queues
from .search import Search

_ROWS_AT_ONCE = 128
_WIDTH = 96
_TIER_STATES = 64
_FEWEST_TIER_STATES = 16
_WORK = 64 * FULL_WORK
_CERTAIN = 1 - 1e-9
_MOST_COMPONENTS_SINGLY = 600


def evaluate_near(layout: Layout, queues: Queues, batch: Floats, point: Floats) -> Floats:
    """Return the unavailability for each row of `batch`.

    Each scenario of the shared groups is evaluated with care at `point`, and scaled by how a cheaper
    evaluation of it, or of one like it, changes from `point` to the row.
    """
    down = layout.groups.unavailability(np.vstack((point, batch)))
    delays, work = queues.table(layout.sizes), FULL_WORK // 4
    fine = budgets(delays, queues.limits, diagram_width(layout, FULL_WORK), np.ceil)
    coarse = budgets(delays, queues.limits, _WIDTH, np.rint)
    shared = scenarios(layout, down, FULL_WORK)
    typical = shared.chances.mean(axis=0)
    at_point = Search(layout, fine, down[:1], 4 * _TIER_STATES, rough=True)
    careful = conditioned(at_point, shared.masks, typical, work).high[0]
    masks = shared.masks[: len(careful)]
    importance = typical[: len(careful)] * careful * (careful < _CERTAIN)

    results = np.tile(careful, (len(down), 1))
    passes = range(1, len(down), _ROWS_AT_ONCE)
    for first in passes:
        rows = slice(first, first + _ROWS_AT_ONCE)
        search = Search(layout, coarse, np.vstack((down[:1], down[rows])), _TIER_STATES, rough=True)
        count, states = _affordable(search, len(masks), min(_WORK // len(passes), _WORK // 4))
        chosen, stand_in = _stand_ins(masks, importance, count)
        found = search.given(
            [masks[each] for each in chosen], typical[chosen], states, 0.0, work // len(passes)
        )
        rough = found.high[:, stand_in]
        scale = np.divide(careful, rough[0], out=np.ones(len(careful)), where=rough[0] > 0)
        settled = (careful >= _CERTAIN) & (len(chosen) < len(masks))
        results[rows] = np.where(settled, careful, np.minimum(rough[1:] * scale, 1.0))
    totals = (shared.chances[:, : len(careful)] * results).sum(axis=1)

    # Agree with `evaluate` at the point. What it adds for states left out does not follow the rates.
    anchor = evaluate(layout, queues, point).high
    if anchor < totals[0]:
        return np.minimum(totals[1:] * (anchor / totals[0]), 1.0)
    return np.minimum(totals[1:] + (anchor - totals[0]), 1.0)


def gains(layout: Layout, queues: Queues, point: Floats) -> Floats:
    """Return how far the unavailability would fall if each component in turn never failed.

    In a chain of many components, a pool's containers are made a little better together, and share
    that gain by their unavailabilities.
    """
    sets = np.arange(len(point))
    if len(point) > _MOST_COMPONENTS_SINGLY:
        for position, places in enumerate(layout.places.values()):
            if len(places) == 1:
                sets[position] = len(point) + places[0] // layout.shape[2]
    _, sets, sizes = np.unique(sets, return_inverse=True, return_counts=True)
    # The model is linear in each component, so a small step in many of them adds up their slopes.
    steps = np.where(sizes > 1, 0.01, 1.0)[sets]
    batch = point * (1 - steps * (np.arange(len(sizes) + 1)[:, None] == sets))
    results = evaluate_near(layout, queues, batch, point)
    shares = point / np.maximum(np.bincount(sets, point), 1e-300)[sets]
    return np.maximum(results[-1] - results[sets], 0.0) * shares / steps


def _affordable(search: Search, count: int, work: int) -> tuple[int, int]:
    """Return how many scenarios to evaluate, and with how many states of each tier."""
    states = max(
        halved_until(_TIER_STATES, lambda states: search.work(1, states) <= work), _FEWEST_TIER_STATES
    )
    return halved_until(count, lambda count: search.work(count, states) <= work), states


def _stand_ins(masks: Sequence[int], importance: Floats, count: int) -> tuple[Indices, Indices]:
    """Sample scenarios by their importance, and match each to the one that takes down most nearly as much."""
    if count >= len(masks):
        return np.arange(len(masks)), np.arange(len(masks))
    damage = np.array([mask.bit_count() for mask in masks]) + np.arange(len(masks)) / len(masks) ** 2
    order = damage.argsort()
    running = importance[order].cumsum()
    chosen = np.unique(order[running.searchsorted((np.arange(count) + 0.5) / count * running[-1])])
    return chosen, np.abs(damage[:, None] - damage[chosen]).argmin(axis=1)
