"""The best point that the surrogates' means promise near a start, by SLSQP.

Engineering optima lie where several constraints meet. There the probability of feasibility
falls off a cliff on every side, which defeats a climb; SLSQP lands on such a corner exactly.
"""

import numpy as np
from scipy.optimize import minimize

from openmdao_mixego.arrays import Floats
from openmdao_mixego.surrogates import Surrogates


def predicted_optimum(surrogates: Surrogates, start: Floats, caution: float = 0.0) -> Floats:
    """Move the real coordinates of `start` to the optimum of the predicted means.

    The point keeps `caution` standard deviations inside each inequality. If the means admit no
    feasible point, the result is merely where the solver stopped.
    """
    if not surrogates.formulation.space.continuous.size:
        return start
    problem = _MeanProblem(surrogates, start)
    x = problem.solve(start[problem.columns], np.zeros(len(problem.rows)))
    if caution and problem.rows:
        x = problem.solve(x, caution * problem.deviations(x))
    return problem.point(x)


class _MeanProblem:
    """Row 0 of `_evaluate` is the cost, and each later row the margin inside one limit."""

    def __init__(self, surrogates: Surrogates, start: Floats) -> None:
        space = surrogates.formulation.space
        self.start, self.columns = start, space.continuous
        self._along = np.isin(space.ordered, space.continuous)
        objective = surrogates.outputs[0]
        self.rows = [
            (bound.surrogate, side, limit, bound.lower == bound.upper)
            for bound in surrogates.bounds()
            for side, limit in ((1, bound.lower), (-1, bound.upper))
            if np.isfinite(limit) and not (side < 0 and bound.lower == bound.upper)
        ]
        self._sides = [(objective, surrogates.formulation.objective.sign, 0.0, False), *self.rows]
        self._equal = np.array([row[3] for row in self.rows], dtype=bool)
        self._at = b""

    def point(self, x: Floats) -> Floats:
        point = self.start.copy()
        point[self.columns] = np.clip(np.nan_to_num(x), 0, 1)
        return point

    def deviations(self, x: Floats) -> Floats:
        return self._evaluate(x)[1:, 1] * ~self._equal

    def solve(self, x: Floats, safety: Floats) -> Floats:
        constraints = [
            {
                "type": kind,
                "fun": lambda x, rows=rows: (self._evaluate(x)[1:, 0] - safety)[rows],
                "jac": lambda x, rows=rows: self._evaluate(x)[1:, 2:][rows],
            }
            for kind, rows in (("eq", self._equal), ("ineq", ~self._equal))
            if rows.any()
        ]
        return minimize(
            lambda x: self._evaluate(x)[0, 0],
            x,
            jac=lambda x: self._evaluate(x)[0, 2:].copy(),
            method="SLSQP",
            bounds=[(0, 1)] * len(x),
            constraints=constraints,
            options={"maxiter": 20, "ftol": 1e-7},
        ).x

    def _evaluate(self, x: Floats) -> Floats:
        """For each row, in units of its output's spread: value, deviation, then gradient."""
        if self._at != x.tobytes():
            point, rows = self.point(x)[None], []
            for surrogate, side, limit, _ in self._sides:
                mean, std, slopes = surrogate.predict_with_gradients(point)
                row = np.concatenate([side * (mean - limit), std, side * slopes[0, 0, self._along]])
                rows.append(row / surrogate.spread)
            self._at, self._table = x.tobytes(), np.array(rows)
        return self._table
