"""The optimum of a local model within a box, by SLSQP, in the two stages of Byrd and Omojokun.

The first finds how much of the centre's violation a step can remove. The second lowers the
objective without giving that back. So a step exists even far from the feasible region.
"""

from functools import partial

import numpy as np
from scipy.optimize import Bounds

from openmdao_mixego.arrays import Floats
from openmdao_mixego.infill import slsqp
from openmdao_mixego.infill.local.goal import Goal
from openmdao_mixego.infill.slsqp import Functions

# An iteration takes time as the cube of the size, so a large problem gets fewer.
_MOST_ITERATIONS, _FEWEST_ITERATIONS, _WORK = 80, 10, 4e8
_LINEAR_WITHIN = 1e-4
# Where the limits are out of reach, this share of the way to them is left to the objective.
_ROOM = 0.1
# A correction goes this share of its way further, to end inside each inequality.
_OVERSHOOT = 0.05


class Subproblem:
    """`model` gives the outputs on which `goal` is stated. The box holds the step 0.

    Within, a step is z times the radius, and each output is in units of its `scales`: its change
    over that distance.
    """

    def __init__(
        self, model: Functions, goal: Goal, box: tuple[Floats, Floats], radius: float
    ) -> None:
        self._model, self._goal, self._radius = model, goal, radius
        self._box = (box[0] / radius).clip(-1, 0), (box[1] / radius).clip(0, 1)
        self._origin, self._scaled = (
            np.zeros(len(box[0])),
            slsqp.Remembered(self._rows_at, _LINEAR_WITHIN),
        )
        values, slopes = model(self._origin)
        # At an optimum the slope vanishes, so the slopes a step away help to set each scale.
        away = [model(radius * end / np.sqrt(len(end)))[1] for end in self._box]
        steepness = np.linalg.norm([slopes, *away], axis=2)
        self.scales = radius * np.maximum(steepness[0], 0.1 * steepness[1:].min(0))
        self.scales = np.maximum(self.scales, 1e-10 * np.abs(values) + 1e-100)
        equal = goal.lower == goal.upper
        equalities = np.flatnonzero(equal)
        equalities = equalities[
            slsqp.independent((radius * slopes / self.scales[:, None])[equal], 1e-7)
        ]
        above, below = (np.flatnonzero(np.isfinite(x) & ~equal) for x in (goal.lower, goal.upper))
        # Row 0 is the objective, then come the equalities, then the margins of the inequalities.
        self._rows = np.concatenate([[goal.objective], equalities, above, below])
        self._ends = 1, 1 + len(equalities)
        floors = goal.lower[np.append(equalities, above)]
        self._zeros = np.concatenate([[values[goal.objective]], floors, goal.upper[below]])
        signs = np.concatenate([[goal.sign], np.ones(len(floors)), -np.ones(len(below))])
        self._factors = signs / self.scales[self._rows]
        self._is_inequality = np.arange(len(self._rows)) >= self._ends[1]

    def optimum(self) -> tuple[Floats, Floats]:
        """The step, and the multipliers in units of the scales: positive at an upper limit."""
        violations = self._violations(0.0)
        start, left = self._least_violation(violations, 0.0)
        relief = violations * (left + _ROOM * (1 - left) * (left > 1e-6))
        relief[0] = 0

        def relieved(z: Floats) -> tuple[Floats, Floats]:
            values, slopes = self._scaled(z)
            return values + relief, slopes

        z, found = self._solve(relieved, start, Bounds(*self._box))
        multipliers = np.zeros(len(self.scales))
        np.subtract.at(multipliers, self._rows[1:], np.sign(self._factors[1:]) * found)
        return self._radius * z, multipliers

    def correction(self) -> Floats:
        """The shortest step that meets the limits."""
        safety = _OVERSHOOT * np.abs(self._violations(0.0)).max()
        return self._radius * self._least_violation(self._violations(safety), safety)[0]

    def _violations(self, safety: float) -> Floats:
        """What must be added to each row for the centre to meet its limit."""
        shortfalls = safety * self._is_inequality - self._scaled(self._origin)[0]
        return np.where(self._is_inequality, shortfalls.clip(min=0), shortfalls)

    def _least_violation(self, violations: Floats, safety: float) -> tuple[Floats, float]:
        """A short step, and the share of the violations that it leaves."""
        if (reach := min(np.abs(violations).max(), 1.0)) < 1e-12:
            return self._origin, 0.0
        # In units of the way to go, so that a small violation is removed as exactly as a large.
        penalty = 3 * len(self._origin)

        def elastic(x: Floats, weight: float) -> tuple[Floats, Floats]:
            z, left = x[:-1], x[-1]
            values, slopes = self._scaled(reach * z)
            values = (values - safety * self._is_inequality + left * violations) / reach
            slopes = np.column_stack([slopes, violations / reach])
            values[0], slopes[0] = (
                weight * z @ z + penalty * left,
                np.append(2 * weight * z, penalty),
            )
            return values, slopes

        lower, upper = ((end / reach).clip(-1e4, 1e4) for end in self._box)
        bounds = Bounds(np.append(lower, 0), np.append(upper, 1))
        x = np.append(self._origin, 1)
        # Two limits that meet at a narrow angle call for a step far longer than their violation.
        for weight in (0.05, 1e-5):
            x = self._solve(partial(elastic, weight=weight), x, bounds, 1e-7)[0]
            if x[-1] < 1e-6 or reach * np.abs(x[:-1]).max() > 0.99:
                break
        return reach * x[:-1], x[-1]

    def _rows_at(self, z: Floats) -> tuple[Floats, Floats]:
        values, slopes = self._model(self._radius * z)
        values = self._factors * (values[self._rows] - self._zeros)
        return values, (self._radius * self._factors)[:, None] * slopes[self._rows]

    def _solve(
        self, rows: Functions, start: Floats, bounds: Bounds, tolerance: float = 1e-11
    ) -> tuple[Floats, Floats]:
        first, second = self._ends
        parts = ("eq", slice(first, second)), ("ineq", slice(second, None))
        constraints = [slsqp.constraint(kind, rows, part) for kind, part in parts]
        work = len(start) ** 2 * (len(start) + len(self._rows))
        iterations = int(np.clip(_WORK / work, _FEWEST_ITERATIONS, _MOST_ITERATIONS))
        return slsqp.solve(slsqp.first_row(rows), start, bounds, constraints, iterations, tolerance)
