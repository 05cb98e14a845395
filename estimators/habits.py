"""How a platform's failures depart from independent, steady, exponential ones."""

from dataclasses import dataclass

import numpy as np

from .bursts import Bursts, find_bursts
from .drift import Drift, learn_drift
from .evidence import Indices
from .intervals import Floats
from .rates import Estimates
from .relapses import Relapses, learn_relapses
from .repair_law import RepairLaw, learn_repair_law
from .surges import Rises


@dataclass(frozen=True, slots=True, eq=False)
class Habits:
    fleets: Indices
    """Of each component."""
    bursts: Bursts
    calm_shares: Floats
    """The share of each group's failures that came in no burst. The rest is learned from these alone."""
    repairs: RepairLaw
    relapses: Relapses
    drift: Drift
    class_rises: Rises


def learn_habits(estimates: Estimates, class_rises: Rises) -> Habits:
    evidence, groups = estimates.evidence, estimates.groups
    failures = evidence.failures
    fleets = np.minimum(groups.of, len(estimates.classes.names))
    bursts = find_bursts(evidence, fleets)
    calm = np.ones(len(failures.starts), bool)
    calm[bursts.failures] = False
    weights, owners = evidence.weights(failures.starts), failures.owners()
    in_bursts = groups.sums(failures.sums(weights * ~calm))
    repairs = learn_repair_law(
        groups.of[owners],
        len(groups.weights),
        evidence.repair_seconds / estimates.repairing.means[owners],
        evidence.repaired,
        weights * calm,
    )
    return Habits(
        fleets,
        bursts,
        1 - in_bursts / (groups.sums(failures.sums(weights)) + groups.weights),
        repairs,
        learn_relapses(estimates, calm),
        learn_drift(estimates, calm),
        class_rises,
    )
