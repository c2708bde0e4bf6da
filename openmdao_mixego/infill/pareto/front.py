"""The front as the surrogates see it, with the runs in flight on it."""

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.infill.criteria.global_model import GlobalModel
from openmdao_mixego.infill.pareto.cost import Cost
from openmdao_mixego.infill.pareto.scale import ScaledFront


class Front(ScaledFront):
    """The runs of a `noisy` model are judged by the surrogates' means, and not by their luck.

    Attributes
    ----------
    costs : each objective, with its surrogate and its scale.
    reference : the worst scaled costs that count.
    """

    def __init__(self, model: GlobalModel, noisy: bool) -> None:
        history, self.surrogates = model.history, model.surrogates
        self._signs = np.array([objective.sign for objective in history.formulation.objectives])
        self._objectives = model.surrogates.outputs[: len(self._signs)]
        feasible = [row for row, run in enumerate(history.evaluations) if run.feasible]
        rows = feasible if noisy else history.front_indices
        points = np.vstack([history.points[rows], model.hopeful])
        costs = self._predicted(points)
        if not noisy:
            # Where a surrogate smooths a run into a better one, it would ask for that run's twin.
            costs[: len(rows)] = np.minimum(costs[: len(rows)], history.costs[rows])
        super().__init__(history, points, costs)
        scales = self._objectives, self._signs, self.best, self.span
        worst, seen = self.scaled(history.worst_costs), self.scaled(self.seen)
        self.costs = list(map(Cost.of, *scales, worst, seen.T))
        self.reference = np.array([cost.reference for cost in self.costs])

    def predict(self, points: Floats) -> Floats:
        """The scaled costs, of shape (m, objectives)."""
        return self.scaled(self._predicted(points))

    def _predicted(self, points: Floats) -> Floats:
        medians = [s.warp.inverse(s.predict(points)[0]) for s in self._objectives]
        return np.transpose(medians) * self._signs
