"""Cox's partial likelihood with Efron's ties, in time linear in the samples.

Samples are sorted by falling time, so that those at risk at an event come before it or with it.
The events at one time form a *tie*, and a censored sample is a tie of its own. At the l-th of a
tie's d events, Efron leaves each of its members at risk with the share ``1 − l / d``.
"""

from typing import NamedTuple

import numpy as np

from sparsetf._compile import kernel
from sparsetf.linear_model._solver._curvature import CoxCurvature
from sparsetf.linear_model._solver._losses import MAX_EXPONENT, MIN_CURVATURE, Point, SmoothLoss


class RiskSets(NamedTuple):
    """The samples that carry weight, in the order above. Tie g is ``edges[g]:edges[g + 1]``."""

    order: np.ndarray
    edges: np.ndarray
    weights: np.ndarray
    is_event: np.ndarray


def risk_sets(target: np.ndarray, weights: np.ndarray) -> RiskSets:
    """Sort the samples of a `target` whose rows are the times and the events."""
    order = np.lexsort((target[1], -target[0]))
    order = order[weights[order] > 0]
    time, is_event = target[0, order], target[1, order] > 0
    is_edge = np.ones(len(order) + 1, bool)
    is_edge[1:-1] = (time[1:] != time[:-1]) | ~is_event[:-1]
    return RiskSets(order, np.flatnonzero(is_edge), weights[order], is_event)


class CoxLoss(SmoothLoss):
    """The weighted mean of the negative log partial likelihood, less its infimum.

    As in R's survival package, each event of a tie counts with their mean weight.
    """

    def __init__(self, target: np.ndarray, weights: np.ndarray, free: np.ndarray) -> None:
        super().__init__(target[1:], weights, free)
        self._sets = risk_sets(target, weights)

    def _evaluate(self, fitted: np.ndarray) -> tuple[float, np.ndarray, CoxCurvature]:
        sets, residual = self._sets, np.zeros_like(fitted)
        value, _, expected, steps, curvature = _likelihood(fitted[0, sets.order], *sets[1:], 1.0)
        residual[0, sets.order] = sets.weights * sets.is_event - expected
        return (
            value,
            residual,
            CoxCurvature(sets.order, sets.edges, expected, steps, curvature, self._free),
        )

    def dual_excess(self, point: Point, scale: float) -> float:
        return _likelihood(self._fitted(point)[0, self._sets.order], *self._sets[1:], scale)[1]


@kernel
def _likelihood(
    eta: np.ndarray, edges: np.ndarray, weights: np.ndarray, is_event: np.ndarray, scale: float
) -> tuple[float, float, np.ndarray, np.ndarray, np.ndarray]:
    """The loss, a bound on its `dual_excess`, and the arrays of a `CoxCurvature`.

    Risks are relative to the highest so far, so that no outlier makes the others vanish.
    """
    n, n_ties = len(eta), len(edges) - 1
    risks, steps, curvature = np.empty(n), np.empty(n), np.empty(n)
    decays, totals = np.empty(n_ties), np.empty(n_ties)
    hazards, own_hazards, cross_terms = np.empty(n_ties), np.empty(n_ties), np.empty(n_ties)
    value = excess = total = 0.0
    peak = eta[0]
    for g in range(n_ties):
        first, size, last_peak = edges[g], edges[g + 1] - edges[g], peak
        for j in range(first, first + size):
            peak = max(peak, eta[j])
        decays[g] = np.exp(last_peak - peak)
        before, within, weight, mean, spread = total * decays[g], 0.0, 0.0, 0.0, 0.0
        for j in range(first, first + size):
            risks[j] = weights[j] * np.exp(max(eta[j] - peak, -MAX_EXPONENT))
            within, weight = within + risks[j], weight + weights[j]
            mean += weights[j] * (eta[j] - peak)
            spread += weights[j] * (weights[j] / risks[j])
            steps[j] = risks[j] / within
        totals[g] = total = before + within
        steps[first] = within / total
        hazards[g] = own_hazards[g] = cross_terms[g] = 0.0
        for event in range(size if is_event[first] else 0):
            share, mass = 1 - event / size, weight / size
            at_risk = before + share * within
            hazards[g] += mass / at_risk
            own_hazards[g] += mass * share / at_risk
            cross_terms[g] += mass * share * (before / at_risk) * (within / at_risk)
            # The term is a divergence from the model's chances. That of a mix with them is bounded
            # by convexity, and by the χ² divergence, which falls with the square.
            divergence = np.log(at_risk / (share * weight)) - mean / weight
            chi_square = at_risk / (share * weight) * spread / weight - 1
            value += mass * divergence
            excess += mass * min((1 - scale) * divergence, np.log1p((1 - scale) ** 2 * chi_square))

    later = 0.0  # the hazard of the events at which a whole tie is at risk
    for g in range(n_ties - 1, -1, -1):
        first = edges[g]
        for j in range(first, edges[g + 1]):
            risks[j] *= later + own_hazards[g]
            curvature[j] = risks[j] * (1 - steps[j]) + MIN_CURVATURE * weights[j]
        curvature[first] = later * totals[g] * steps[first] * (1 - steps[first]) + cross_terms[g]
        curvature[first] += MIN_CURVATURE * weights[first] if g else 0.0
        later = (later + hazards[g]) * decays[g]
    return max(value, 0.0), excess, risks, steps, curvature
