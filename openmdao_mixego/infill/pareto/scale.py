"""A front on its own scale, where it spans 0 to 1 in each objective; and the gaps in it."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from openmdao_mixego.arrays import Floats, Indices
from openmdao_mixego.formulation.history import History
from openmdao_mixego.formulation.pareto import non_dominated
from openmdao_mixego.gp.warps import NO_LIMITS, without_penalties
from openmdao_mixego.infill.pareto.cost import USUAL_REFERENCE

# A run does not stretch the scale if it gains less than this for each unit that it loses.
_LEAST_TRADE = 1e-3


class ScaledFront:
    """The points whose costs no other's dominate, of those that are of interest if there are any.

    Attributes
    ----------
    points, values : those points, and their scaled costs.
    best, span : the cost that is scaled to 0, and the difference that is scaled to 1.
    seen : the costs of all the runs that gave any.
    """

    def __init__(self, history: History, points: Floats, costs: Floats) -> None:
        seen, worst = history.costs[np.isfinite(history.costs).all(1)], history.worst_costs
        self.seen = np.transpose([without_penalties(column, NO_LIMITS) for column in seen.T])
        kept = non_dominated(costs)
        wanted = kept[(costs[kept] < worst).all(1)]
        kept = wanted if len(wanted) else kept
        best, self.span = _extent(costs[kept], self.seen)
        self.best = np.where(best < worst, best, worst - self.span)
        self.points, self.values = points[kept], self.scaled(costs[kept])

    def scaled(self, costs: Floats) -> Floats:
        return (costs - self.best) / self.span

    def gaps(self, filled: Sequence[Floats] = ()) -> tuple[Indices, Floats]:
        """The pairs of rows that are neighbours in some objective, and the width of each gap.

        That is the distance, along the front, from the middle of the pair to the nearest row, or
        to the nearest of the scaled costs that count as `filled`.
        """
        order = self.values.argsort(0)
        pairs = np.unique(np.sort(np.c_[order[:-1].ravel(), order[1:].ravel()]), axis=0)
        along = np.vstack([self.values, *filled]).clip(max=USUAL_REFERENCE)
        along -= along.mean(1, keepdims=True)
        return pairs, KDTree(along).query(along[pairs].mean(1))[0]


def _extent(front: Floats, seen: Floats) -> tuple[Floats, Floats]:
    """Each objective's best cost, and its span.

    A young front may be a small part of the true one, so the span of all runs has a say.
    """
    front = front.clip(max=np.maximum(seen.max(0), front.min(0)))
    best = front.min(0)
    typical = np.median(np.abs(seen - best), axis=0)
    typical = np.where(typical > 0, typical, np.abs(seen - best).max(0))
    least = np.maximum(typical / len(front) ** 2, 1e-9 * np.abs(best))
    least[least == 0] = 1
    scaled = (front - best) / np.maximum(np.ptp(front, axis=0), least)
    proper = non_dominated(scaled + _LEAST_TRADE * scaled.sum(1, keepdims=True))
    return best, np.maximum(front[proper].max(0) - best, least)
