"""How much repair times vary, between the members of a class and from one repair to the next."""

import numpy as np

from .evidence import Evidence
from .intervals import Floats
from .pooling import Groups, Sample, learn_spread

# Until repairs show otherwise they are taken to vary somewhat more than exponential ones, as real ones do.
_BELIEVED_VARIATION, _BELIEF_WEIGHT = 1.5, 4.0
_EXPONENTIAL_LOG_VARIANCE = np.pi**2 / 6


def repair_spread(
    evidence: Evidence, weights: Floats, sample: Sample, groups: Groups
) -> tuple[Floats, Floats]:
    """Return for each group the variance of its members' factors, and the squared CV of a member's repairs.

    Members are compared on the logarithms of their repair times, which one very long repair cannot sway.
    """
    failures = evidence.failures
    counts = failures.sums(weights)
    seconds = np.maximum(evidence.repair_seconds, 1.0)
    logs = np.log(seconds)
    weighted_logs = weights * logs
    log_means = failures.sums(weighted_logs) / np.maximum(counts, 1e-300)
    scatter = np.maximum(failures.sums(weighted_logs * logs) - counts * log_means**2, 0.0)
    squared_weights = failures.sums(weights * weights)
    freedom = counts - squared_weights / np.maximum(counts, 1e-300)
    within = (groups.sums(scatter) + _BELIEF_WEIGHT * _EXPONENTIAL_LOG_VARIANCE) / (
        groups.sums(freedom) + _BELIEF_WEIGHT
    )
    precision = counts**2 / np.maximum(squared_weights, 1e-300) / within[groups.of]
    precision = np.where(sample.stated, 0.0, precision)
    centre = groups.sums(precision * log_means) / np.maximum(groups.sums(precision), 1e-300)
    apart = log_means - centre[groups.of]

    def log_likelihood(spread: float) -> Floats:
        return -0.5 * (np.log1p(spread * precision) + apart**2 * precision / (1 + spread * precision))

    spread = learn_spread(log_likelihood, groups)
    trust = spread[groups.of] * precision / (1 + spread[groups.of] * precision)
    typical = np.exp(np.where(sample.stated, log_means, centre[groups.of] + trust * apart))
    weighted = weights * seconds
    total = groups.sums(counts)
    first = groups.sums(failures.sums(weighted) / typical)
    second = groups.sums(failures.sums(weighted * seconds) / typical**2)
    variation = np.maximum(total * second / np.maximum(first**2, 1e-300) - 1, 0.0)
    return spread, (total * variation + _BELIEF_WEIGHT * _BELIEVED_VARIATION) / (total + _BELIEF_WEIGHT)
