"""Each run's outputs and sparse Jacobian, with the margins of the space's rules as further rows."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, vstack

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.history import History
from openmdao_mixego.infill.local.goal import Goal

_DIFFERENCE = 1e-7


class RuledOutputs:
    """`goal` holds the limits of every row. Rules cost nothing, so they are finite-differenced."""

    def __init__(self, history: History, goal: Goal, row: int) -> None:
        self._history, self._space = history, history.formulation.space
        self._slopes: dict[int, csr_array] = {}
        counts = [len(margins) for margins in self._space.rule_margins(history.points[row])]
        self.goal = replace(
            goal,
            lower=np.append(goal.lower, np.zeros(sum(counts))),
            upper=np.append(goal.upper, np.repeat([np.inf, 0], counts)),
            tolerance=np.append(goal.tolerance, np.full(sum(counts), _DIFFERENCE)),
        )

    def __call__(self, row: int) -> tuple[Floats, csr_array]:
        """At a run that has gradients."""
        history, point = self._history, self._history.points[row]
        jacobian, margins = history.sparse_jacobian(row), self._margins(point)
        assert jacobian is not None
        if not margins.size:
            return history.outputs[row], jacobian
        if row not in self._slopes:
            columns = [self._slope(point, margins, column) for column in self._space.continuous]
            self._slopes[row] = csr_array(np.transpose(columns))
        jacobian = vstack([jacobian, self._slopes[row]], format="csr")
        return np.append(history.outputs[row], margins), jacobian

    def _margins(self, point: Floats) -> Floats:
        return np.concatenate(self._space.rule_margins(point))

    def _slope(self, point: Floats, margins: Floats, column: int) -> Floats:
        has_room = point[column] + _DIFFERENCE < self._space.upper[column]
        nudged, step = point.copy(), _DIFFERENCE if has_room else -_DIFFERENCE
        nudged[column] += step
        return (self._margins(nudged) - margins) / step
