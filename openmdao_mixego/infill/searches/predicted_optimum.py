"""The best point that the surrogates' means predict near a start, by SLSQP.

Engineering optima lie where several constraints meet. There the probability of feasibility
falls off a cliff on every side, which defeats a climb; SLSQP lands on such a corner exactly.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.gp.partial import applies_at
from openmdao_mixego.gp.process import Predictor
from openmdao_mixego.gp.surrogates import Bound, Surrogates
from openmdao_mixego.infill import slsqp
from openmdao_mixego.infill.searches.within_rules import RealSlice

_LINEAR_WITHIN = 2e-5


def predicted_optimum(
    surrogates: Surrogates,
    start: Floats,
    caution: float = 0.0,
    objective: int = 0,
    limits: Sequence[Bound] = (),
) -> Floats:
    """Move the real coordinates of `start` to the optimum of the predicted means, in the rules.

    The point keeps `caution` standard deviations inside each inequality. If the means admit no
    feasible point, the result is merely where the solver stopped. Of several objectives, one is
    sought, and the others may have `limits`.
    """
    if not surrogates.space.active_reals(start).size:
        return start
    reals = RealSlice(surrogates.space, start)
    bounds = [b for b in [*surrogates.bounds(), *limits] if applies_at(b.surrogate, start)]
    sign = surrogates.formulation.objectives[objective].sign
    problem = _MeanProblem(reals, _Side(surrogates.outputs[objective], sign, 0, "cost"), bounds)
    x = problem.solve(reals.start, np.zeros(len(problem.sides)), steps=15)
    if caution and problem.inequalities.any():
        x = problem.solve(x, caution * problem.deviations(x) * problem.inequalities, steps=3)
    return reals.points(x)[0]


class _Side(NamedTuple):
    """The quantity sign (t - limit), in units of the surrogate's spread."""

    surrogate: Predictor
    sign: float
    limit: float
    kind: str


class _MeanProblem:
    """The first of the `sides` is the cost. Each other is the margin inside one limit."""

    def __init__(self, reals: RealSlice, cost: _Side, bounds: Sequence[Bound]) -> None:
        self._reals, self.sides = reals, [cost]
        for surrogate, lower, upper, _ in bounds:
            if lower > -np.inf:
                self.sides.append(_Side(surrogate, 1, lower, "eq" if lower == upper else "ineq"))
            if lower < upper < np.inf:
                self.sides.append(_Side(surrogate, -1, upper, "ineq"))
        self._kinds = np.array([side.kind for side in self.sides])
        self.inequalities = self._kinds == "ineq"
        self._means = slsqp.Remembered(self._predict, _LINEAR_WITHIN)

    def solve(self, x: Floats, safety: Floats, steps: int) -> Floats:
        def margins(x: Floats) -> tuple[Floats, Floats]:
            values, gradients = self._means(x)
            return values - safety, gradients

        kinds = [kind for kind in ("eq", "ineq") if kind in self._kinds]
        constraints = [slsqp.constraint(kind, margins, self._kinds == kind) for kind in kinds]
        return self._reals.minimise(slsqp.first_row(self._means), x, constraints, steps, 3e-7)

    def deviations(self, x: Floats) -> Floats:
        point = self._reals.points(x)
        return np.array([s.predict(point)[1][0] / s.spread for s, *_ in self.sides])

    def _predict(self, x: Floats) -> tuple[Floats, Floats]:
        point, rows = self._reals.points(x), []
        for surrogate, sign, limit, _ in self.sides:
            mean, _, slopes = surrogate.predict_with_gradients(point)
            row = np.append(mean - limit, self._reals.gradient(slopes[0, 0]))
            rows.append(sign * row / surrogate.spread)
        return np.array(rows)[:, 0], np.array(rows)[:, 1:]
