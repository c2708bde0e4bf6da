"""The short step that brings a model nearest to its limits, by damped Gauss-Newton iterations.

A residual is much cheaper if it is a share of the present one. So a step that the box cuts short
lies on Newton's path, which mends every defect alike; plain least squares would mend the easy
ones first, and is led to shrink a trajectory's duration to nothing.
"""

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, hstack

from openmdao_mixego.arrays import Floats, Indices
from openmdao_mixego.infill.local.sparse.curvature import QuadraticModel
from openmdao_mixego.infill.local.sparse.qp import Limits, solve_qp

_MOST_ITERATIONS = 8
# How many times cheaper the residual on Newton's path is.
_DISCOUNT = 30.0
# A step to the box's corner costs this share of the squared violation.
_DAMPING = 1e-3
# Newton's path is given up for plain least squares where it would mend less than this share.
_BLOCKED = 0.1
_RESTORED = 1e-4
# To an interior-point solver, a limit that is this far away only does harm.
_FAR = 1e4


def restore(model: QuadraticModel, limits: Limits, box: Limits) -> Floats:
    def violation(values: Floats) -> float:
        return float(np.linalg.norm(limits.excess(values)))

    step, radius = np.zeros(len(box.lower)), np.abs(box).max()
    damping, discount = _DAMPING, _DISCOUNT
    first = left = violation(model.values)
    for _ in range(_MOST_ITERATIONS):
        if left < _RESTORED * first + 1e-11:
            break
        values, jacobian = model(step), model.jacobian(step)
        weight = damping * (left / radius / discount) ** 2 / len(step) + 1e-10
        change = _least_squares(jacobian, limits.less(values), box.less(step), weight, discount)
        foreseen = left - violation(values + jacobian @ change)
        for share in 0.5 ** np.arange(10):
            trial = (step + share * change).clip(*box)
            if (found := violation(model(trial))) < left - share * foreseen / 10:
                break
        else:
            trial, found = step, left
        if discount > 1 and share * foreseen < _BLOCKED * left:
            discount = 1.0
        elif found == left or foreseen < min(0.05 * (first - found), 0.5 * left):
            return trial
        step, left, damping = trial, found, damping * (4 / share if share < 1 else 1 / 4)
    return step


def within_reach(jacobian: csr_array, limits: Limits, box: Limits) -> Indices:
    """The rows of a linear model, with the value 0, that some step takes to a limit or beyond."""
    reach = abs(jacobian) @ np.abs(box).max(0)
    return np.flatnonzero((limits.upper <= reach) | (limits.lower >= -reach))


def _least_squares(
    jacobian: csr_array, limits: Limits, box: Limits, weight: float, discount: float
) -> Floats:
    """`weight` is that of the squared step, beside the squared residuals."""
    rows, size = within_reach(jacobian, limits, box), len(box.lower)
    excess = limits.excess(np.zeros(len(limits.lower)))[rows]
    violation = np.linalg.norm(excess)
    path = csr_array(discount / violation * excess[:, None])
    matrix = hstack([jacobian[rows], eye_array(len(rows), format="csr"), path], format="csr")
    unit, free = min(violation, np.abs(box).max()), np.full(len(rows) + 1, np.inf)
    lower, upper = np.array(limits)[:, rows] / unit
    least, most = (np.array(box) / unit).clip(-_FAR, _FAR)
    costs = np.repeat([weight**0.5, weight**-0.5], [size, len(free)])
    x = solve_qp(
        diags_array(costs, format="csc"),
        np.zeros(len(costs)),
        matrix,
        Limits(
            np.maximum(lower, np.minimum(upper, 0) - _FAR),
            np.minimum(upper, np.maximum(lower, 0) + _FAR),
        ),
        Limits(np.append(least, -free), np.append(most, free)),
    )[0]
    return unit * x[:size]
