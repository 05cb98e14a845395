from functools import cache

import numpy as np
import pytest

from availd.models.errors import ModelTooLargeError
from availd.models.shared_backup import allocate, evaluate_group
from support.backup_groups import PAPER


@pytest.mark.parametrize(
    ("servers", "functions", "limit", "published"),
    [(4, 18, 17, [(1, 1), (3, 17)]), (6, 10, 9, [(2, 1), (4, 9)]), (6, 10, 10, [(6, 10)])],
)
def test_paper_rates_give_the_published_allocation(servers, functions, limit, published):
    groups = allocate(functions, servers, limit, **PAPER)
    assert [(group.servers, group.functions) for group in groups] == published


@pytest.mark.parametrize("seed", range(40))
def test_random_cases_are_as_good_as_exhaustive_search(seed):
    rng = np.random.default_rng(seed)
    times = dict(zip(PAPER, 10 ** rng.uniform([3, 2, 3, 2, 0], [5, 4, 5, 4, 2]), strict=True))
    functions, servers, limit = rng.integers(1, [13, 9, 9]).tolist()

    @cache
    def one_group(size, share):
        return evaluate_group(size, share, **times).unavailability

    @cache
    def least_worst(left, spare):
        splits = [(size, share) for size in range(1, min(limit, left) + 1) for share in range(spare + 1)]
        return min(
            (max(one_group(*its), least_worst(left - its[0], spare - its[1])) for its in splits), default=0
        )

    groups = allocate(functions, servers, limit, **times)
    assert (sum(each.functions for each in groups), sum(each.servers for each in groups)) == (
        functions,
        servers,
    )
    assert max(each.functions for each in groups) <= limit
    actual = [one_group(each.functions, each.servers) for each in groups]
    assert [each.unavailability for each in groups] == pytest.approx(actual, rel=1e-10, abs=0)
    assert max(actual) == pytest.approx(least_worst(functions, servers), rel=1e-10, abs=0)


def test_too_few_servers_for_the_limit_leave_a_group_without_any():
    groups = allocate(5, 1, 3, **PAPER)
    assert [group.servers for group in groups] == [0, 1]
    assert groups[0].unavailability == pytest.approx(1 / 11)


def test_an_allocation_past_the_limit_is_refused():
    with pytest.raises(ModelTooLargeError, match="2,000 functions"):
        allocate(2_001, 100, 50, **PAPER)
