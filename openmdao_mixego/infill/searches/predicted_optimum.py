"""The best point that the surrogates' means predict near a start, by SLSQP.

Engineering optima lie where several constraints meet. There the probability of feasibility
falls off a cliff on every side, which defeats a climb; SLSQP lands on such a corner exactly.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

from openmdao_mixego.arrays import Floats
from openmdao_mixego.gp.process import Predictor
from openmdao_mixego.gp.surrogates import Bound, Surrogates

_LINEAR_WITHIN = 2e-5


def predicted_optimum(
    surrogates: Surrogates,
    start: Floats,
    caution: float = 0.0,
    objective: int = 0,
    limits: Sequence[Bound] = (),
) -> Floats:
    """Move the real coordinates of `start` to the optimum of the predicted means.

    The point keeps `caution` standard deviations inside each inequality. If the means admit no
    feasible point, the result is merely where the solver stopped. Of several objectives, one is
    sought, and the others may have `limits`.
    """
    columns = surrogates.formulation.space.continuous
    if not columns.size:
        return start
    problem = _MeanProblem(surrogates, start, objective, limits)
    x = problem.solve(start[columns], np.zeros(len(problem.sides)), steps=15)
    if caution and problem.inequalities.any():
        x = problem.solve(
            x, caution * problem.evaluate(x).deviations * problem.inequalities, steps=3
        )
    return problem.point(x)


class _Side(NamedTuple):
    """The quantity sign (t - limit), in units of the surrogate's spread."""

    surrogate: Predictor
    sign: float
    limit: float
    kind: str


class _Prediction(NamedTuple):
    values: Floats
    deviations: Floats
    gradients: Floats


class _MeanProblem:
    """The first of the `sides` is the cost. Each other is the margin inside one limit."""

    def __init__(
        self, surrogates: Surrogates, start: Floats, objective: int, limits: Sequence[Bound]
    ) -> None:
        space = surrogates.formulation.space
        self._start, self._columns = start, space.continuous
        self._along = space.real_among_ordered
        sign = surrogates.formulation.objectives[objective].sign
        self.sides = [_Side(surrogates.outputs[objective], sign, 0, "cost")]
        for surrogate, lower, upper, _ in [*surrogates.bounds(), *limits]:
            if lower > -np.inf:
                self.sides.append(_Side(surrogate, 1, lower, "eq" if lower == upper else "ineq"))
            if lower < upper < np.inf:
                self.sides.append(_Side(surrogate, -1, upper, "ineq"))
        self._kinds = np.array([side.kind for side in self.sides])
        self.inequalities = self._kinds == "ineq"
        self._x = np.full(len(self._columns), np.inf)

    def point(self, x: Floats) -> Floats:
        point = self._start.copy()
        point[self._columns] = np.nan_to_num(x).clip(0, 1)
        return point

    def solve(self, x: Floats, safety: Floats, steps: int) -> Floats:
        constraints = [
            {
                "type": kind,
                "fun": lambda x, rows=rows: (self.evaluate(x).values - safety)[rows],
                "jac": lambda x, rows=rows: self.evaluate(x).gradients[rows],
            }
            for kind in ("eq", "ineq")
            if (rows := self._kinds == kind).any()
        ]
        return minimize(
            lambda x: self.evaluate(x).values[0],
            x.clip(0, 1),
            jac=lambda x: self.evaluate(x).gradients[0].copy(),
            method="SLSQP",
            bounds=Bounds(0, 1),
            constraints=constraints,
            options={"maxiter": steps, "ftol": 3e-7},
        ).x

    def evaluate(self, x: Floats) -> _Prediction:
        """SLSQP asks for each part in turn, and its line searches creep: the last answer is kept.

        Very near that answer it is extrapolated, which also hides the round-off in the means.
        """
        step = x - self._x
        if np.abs(step).max() < _LINEAR_WITHIN:
            return self._last._replace(values=self._last.values + self._last.gradients @ step)
        point, rows = self.point(x)[None], []
        for surrogate, sign, limit, _ in self.sides:
            mean, std, slopes = surrogate.predict_with_gradients(point)
            row = np.concatenate([sign * (mean - limit), std, sign * slopes[0, 0, self._along]])
            rows.append(row / surrogate.spread)
        table = np.array(rows)
        self._x = x.copy()
        self._last: _Prediction = _Prediction(table[:, 0], table[:, 1], table[:, 2:])
        return self._last
