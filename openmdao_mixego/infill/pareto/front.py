"""The front as the search sees it: scaled to span 0 to 1, with the runs in flight on it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from openmdao_mixego.arrays import Floats, Indices
from openmdao_mixego.formulation.pareto import non_dominated
from openmdao_mixego.gp.process import Surrogate
from openmdao_mixego.gp.warps import NO_LIMITS, without_penalties
from openmdao_mixego.infill.state import SearchState

# A run does not stretch the scale if it gains less than this for each unit that it loses.
_LEAST_TRADE = 1e-3


@dataclass(frozen=True)
class Cost:
    """One objective, scaled so that the front's best is 0 and its worst 1."""

    surrogate: Surrogate
    sign: float
    best: float
    span: float

    def value(self, scaled: ArrayLike) -> Floats:
        """A scaled cost as the objective's own value."""
        return self.sign * (self.best + self.span * np.asarray(scaled))

    def warped(self, scaled: ArrayLike) -> Floats:
        return self.surrogate.warp.threshold(self.value(scaled))


class Gaps(NamedTuple):
    """Pairs of rows of the front, and how far the middle of each pair lies from every row."""

    pairs: Indices
    widths: Floats


class Front:
    """The runs that no other dominates, of those that are of interest if there are any.

    Attributes
    ----------
    points, values : their points, and their scaled costs.
    costs : the scale of each objective.
    """

    def __init__(self, state: SearchState, worst: Sequence[float]) -> None:
        history, worst_costs = state.history, np.array(worst)
        self._signs = np.array([objective.sign for objective in history.formulation.objectives])
        self._surrogates = state.surrogates.outputs[: len(self._signs)]
        rows = history.front_indices
        points = np.vstack([history.points[rows], state.hopeful])
        seen = history.costs[np.isfinite(history.costs).all(1)]
        tamed = np.transpose([without_penalties(column, NO_LIMITS) for column in seen.T])
        # Where a surrogate smooths a run into a better one, it would ask for that run's twin.
        costs = self._predicted(points)
        costs[: len(rows)] = np.minimum(costs[: len(rows)], history.costs[rows])
        kept = non_dominated(costs)
        wanted = kept[(costs[kept] < worst_costs).all(1)]
        kept = wanted if len(wanted) else kept
        self._best, self._span = _scale(costs[kept], tamed, state.budget_left)
        self._best = np.where(self._best < worst_costs, self._best, worst_costs - self._span)
        self.points, self.values = points[kept], self._scaled(costs[kept])
        self.costs = list(map(Cost, self._surrogates, self._signs, self._best, self._span))
        self._limits = self._scaled(worst_costs)

    def reference(self, margin: float) -> Floats:
        """The user's reference point, or else one `margin` beyond the front's worst."""
        return np.where(self._limits < np.inf, self._limits, 1 + margin)

    def predict(self, points: Floats) -> Floats:
        """The scaled costs, of shape (m, objectives)."""
        return self._scaled(self._predicted(points))

    def gaps(self) -> Gaps:
        """The pairs that are neighbours in some objective. Widths are measured along the front."""
        order = self.values.argsort(0)
        pairs = np.unique(np.sort(np.c_[order[:-1].ravel(), order[1:].ravel()]), axis=0)
        along = self.values.clip(max=1.1)
        along -= along.mean(1, keepdims=True)
        return Gaps(pairs, KDTree(along).query(along[pairs].mean(1))[0])

    def _predicted(self, points: Floats) -> Floats:
        medians = [s.warp.inverse(s.predict(points)[0]) for s in self._surrogates]
        return np.transpose(medians) * self._signs

    def _scaled(self, costs: Floats) -> Floats:
        return (costs - self._best) / self._span


def _scale(front: Floats, seen: Floats, budget_left: float) -> tuple[Floats, Floats]:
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
