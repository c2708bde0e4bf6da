"""Dominance among runs with several objectives. `costs` has a row for each; less is better."""

import moocore
import numpy as np

from openmdao_mixego.arrays import Floats, Indices


def non_dominated(costs: Floats) -> Indices:
    """The rows that no other dominates. Of equal rows, the first."""
    return np.flatnonzero(moocore.is_nondominated(costs))


def overshoots(costs: Floats, worst_costs: Floats) -> Floats:
    """How far each row lies beyond the worst of interest, in spans of the front; 0 within."""
    front = costs[non_dominated(costs)]
    spans = np.ptp(front, axis=0)
    spans = np.where(spans > 0, spans, np.abs(front[0]) + (front[0] == 0))
    return ((costs - worst_costs).clip(min=0) / spans).sum(1)


def best_first(costs: Floats, worst_costs: Floats) -> Indices:
    """The rows front by front, and within each by the distance from the first front's ideal.

    Each objective is scaled by the first front's span, so the first row is the best compromise.
    Rows beyond `worst_costs` have no say in that, and follow all others, the nearest first.
    """
    fronts, beyond = moocore.pareto_rank(costs), overshoots(costs, worst_costs)
    nearest = beyond == beyond.min()
    first = costs[nearest & (fronts == fronts[nearest].min())]
    spans = np.ptp(first, axis=0)
    scaled = (costs - first.min(0)) / np.where(spans > 0, spans, np.inf)
    return np.lexsort((np.linalg.norm(scaled, axis=1), fronts, beyond))
