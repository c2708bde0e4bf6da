"""The front as the search sees it: scaled to span 0 to 1, with the runs in flight on it."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from openmdao_mixego.arrays import Floats, Indices
from openmdao_mixego.formulation.pareto import non_dominated
from openmdao_mixego.gp.warps import NO_LIMITS, without_penalties
from openmdao_mixego.infill.pareto.cost import USUAL_REFERENCE, Cost
from openmdao_mixego.infill.state import SearchState

# A run does not stretch the scale if it gains less than this for each unit that it loses.
_LEAST_TRADE = 1e-3


class Front:
    """The runs that no other dominates, of those that are of interest if there are any.

    The runs of a `noisy` model are judged by the surrogates' means, and not by their luck.

    Attributes
    ----------
    points, values : their points, and their scaled costs.
    costs : the scale of each objective.
    reference : the worst scaled costs that count.
    """

    def __init__(self, state: SearchState, worst_costs: Sequence[float], noisy: bool) -> None:
        history, worst = state.history, np.array(worst_costs)
        self._signs = np.array([objective.sign for objective in history.formulation.objectives])
        self.surrogates = state.surrogates
        self._objectives = state.surrogates.outputs[: len(self._signs)]
        feasible = [row for row, run in enumerate(history.evaluations) if run.feasible]
        rows = feasible if noisy else history.front_indices
        points = np.vstack([history.points[rows], state.hopeful])
        seen = history.costs[np.isfinite(history.costs).all(1)]
        seen = np.transpose([without_penalties(column, NO_LIMITS) for column in seen.T])
        costs = self._predicted(points)
        if not noisy:
            # Where a surrogate smooths a run into a better one, it would ask for that run's twin.
            costs[: len(rows)] = np.minimum(costs[: len(rows)], history.costs[rows])
        kept = non_dominated(costs)
        wanted = kept[(costs[kept] < worst).all(1)]
        kept = wanted if len(wanted) else kept
        best, self._span = _scale(costs[kept], seen)
        self._best = np.where(best < worst, best, worst - self._span)
        self.points, self.values = points[kept], self._scaled(costs[kept])
        scales = self._objectives, self._signs, self._best, self._span
        self.costs = list(map(Cost.of, *scales, self._scaled(worst), self._scaled(seen).T))
        self.reference = np.array([cost.reference for cost in self.costs])

    def predict(self, points: Floats) -> Floats:
        """The scaled costs, of shape (m, objectives)."""
        return self._scaled(self._predicted(points))

    def gaps(self) -> tuple[Indices, Floats]:
        """The pairs of rows that are neighbours in some objective, and the width of each gap.

        That is the distance, along the front, from the middle of the pair to the nearest row.
        """
        order = self.values.argsort(0)
        pairs = np.unique(np.sort(np.c_[order[:-1].ravel(), order[1:].ravel()]), axis=0)
        along = self.values.clip(max=USUAL_REFERENCE)
        along -= along.mean(1, keepdims=True)
        return pairs, KDTree(along).query(along[pairs].mean(1))[0]

    def _predicted(self, points: Floats) -> Floats:
        medians = [s.warp.inverse(s.predict(points)[0]) for s in self._objectives]
        return np.transpose(medians) * self._signs

    def _scaled(self, costs: Floats) -> Floats:
        return (costs - self._best) / self._span


def _scale(front: Floats, seen: Floats) -> tuple[Floats, Floats]:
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
