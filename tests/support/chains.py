"""Random chains, and their answers by trying every combination of failures."""

import numpy as np

from availd.models.chain import Stage


def random_chain(seed, components=12, stages=3, most_lanes=5):
    """Return stages, dependencies and unavailabilities, with sharing that nests, crosses and spans stages."""
    rng = np.random.default_rng(seed)
    names = [f"c{index}" for index in range(components)]
    shared = int(rng.integers(1, components // 2 + 1))
    depends_on = {
        name: [names[parent] for parent in rng.permutation(min(index, shared))[: rng.choice([0, 1, 1, 2])]]
        for index, name in enumerate(names)
    }
    built = []
    for _ in range(rng.integers(1, stages + 1)):
        count = int(rng.integers(1, most_lanes + 1))
        lanes = [
            rng.choice(names[shared:], rng.choice([1, 1, 1, 2]), replace=False).tolist() for _ in range(count)
        ]
        need = int(min(rng.integers(1, count + 1, 2)))
        built.append(Stage(lanes, need, "coding" if rng.random() < 0.4 else "backup"))
    return (
        built,
        depends_on,
        dict(zip(names, (10 ** rng.uniform(-4, -0.3, components)).tolist(), strict=True)),
    )


def is_down(name, failed, depends_on):
    """`failed` maps each name to a truth value, or to an array of them."""
    down = failed[name]
    for parent in depends_on.get(name, ()):
        down = down | is_down(parent, failed, depends_on)
    return down


def lanes_lost(lanes, failed, depends_on):
    return sum(np.any([is_down(name, failed, depends_on) for name in lane], axis=0) for lane in lanes)


def is_short(stages, failed, depends_on):
    return np.any([lanes_lost(stage.lanes, failed, depends_on) > stage.spares for stage in stages], axis=0)


def every_outcome(unavailability):
    """Return which components have failed in each outcome, and the probability of each."""
    outcomes = np.arange(2 ** len(unavailability))
    failed = {name: (outcomes >> bit) & 1 == 1 for bit, name in enumerate(unavailability)}
    return failed, np.prod([np.where(failed[name], q, 1 - q) for name, q in unavailability.items()], axis=0)


def enumerated(stages, depends_on, unavailability):
    failed, chances = every_outcome(unavailability)
    return float(chances[is_short(stages, failed, depends_on)].sum())


def without_repeated_lanes(stage):
    """The configuration refuses the same lane twice."""
    lanes = list({frozenset(lane): lane for lane in stage.lanes}.values())
    return Stage(lanes, min(stage.need, len(lanes)))
