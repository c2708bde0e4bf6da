"""Dominance among runs with several objectives. `costs` has a row for each; less is better."""

import moocore
import numpy as np

from openmdao_mixego.arrays import Floats, Indices


def non_dominated(costs: Floats) -> Indices:
    """The rows that no other dominates. Of equal rows, the first."""
    return np.flatnonzero(moocore.is_nondominated(costs))


def best_first(costs: Floats) -> Indices:
    """The rows front by front, and within each by the distance from the first front's ideal.

    Each objective is scaled by the first front's span, so the first row is the best compromise.
    """
    fronts = moocore.pareto_rank(costs)
    first = costs[fronts == fronts.min()]
    spans = np.ptp(first, axis=0)
    scaled = (costs - first.min(0)) / np.where(spans > 0, spans, np.inf)
    return np.lexsort((np.linalg.norm(scaled, axis=1), fronts))
