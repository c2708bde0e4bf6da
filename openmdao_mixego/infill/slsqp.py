"""SciPy's SLSQP, as the searches of a model need it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.linalg import qr
from scipy.optimize import Bounds, minimize

from openmdao_mixego.arrays import Floats, Indices

# From a point to some values, and their gradients as rows.
Functions = Callable[[Floats], tuple[Floats, Floats]]
# As SciPy takes them: "type", "fun" and "jac".
SlsqpConstraint = dict[str, Any]


class Remembered:
    """SLSQP asks for each part in turn, and its line searches creep: the last answer is kept.

    Within `reach` of that answer it is extrapolated, which also hides a model's round-off.
    """

    def __init__(self, functions: Functions, reach: float) -> None:
        self._functions, self._reach = functions, reach
        self._last: tuple[Floats, Floats, Floats] | None = None

    def __call__(self, x: Floats) -> tuple[Floats, Floats]:
        if self._last is None or not np.abs(x - self._last[0]).max() <= self._reach:
            self._last = x.copy(), *self._functions(x)
        point, values, gradients = self._last
        return values + gradients @ (x - point), gradients


def constraint(kind: str, functions: Functions, rows: Any) -> SlsqpConstraint:
    """Some rows of the functions: zero if `kind` is "eq", and at least zero if it is "ineq"."""
    return {
        "type": kind,
        "fun": lambda x: functions(x)[0][rows],
        "jac": lambda x: functions(x)[1][rows],
    }


def solve(
    cost: Callable[[Floats], tuple[float, Floats]],
    start: Floats,
    bounds: Bounds,
    constraints: Sequence[SlsqpConstraint],
    steps: int,
    tolerance: float,
) -> tuple[Floats, Floats]:
    """Where the solver stops, within the bounds, and its multipliers there."""
    options = {"maxiter": steps, "ftol": tolerance}
    result = minimize(
        cost,
        start,
        jac=True,
        method="SLSQP",
        bounds=bounds,
        constraints=constraints,
        options=options,
    )
    x = np.where(np.isfinite(result.x), result.x, start).clip(bounds.lb, bounds.ub)
    return x, np.nan_to_num(result.multipliers)


def first_row(functions: Functions) -> Callable[[Floats], tuple[float, Floats]]:
    """As a cost. The solver writes into the gradient that it is given."""
    return lambda x: (functions(x)[0][0], functions(x)[1][0].copy())


def independent(gradients: Floats, least: float) -> Indices:
    """SLSQP fails on equalities that repeat each other, or that no variable moves."""
    if not len(gradients):
        return np.empty(0, dtype=np.intp)
    triangle, order = qr(gradients.T, mode="r", pivoting=True)
    return np.sort(order[: (np.abs(triangle.diagonal()) > least).sum()])
