"""Newton's method onto the rules that have limits: each step is the shortest that mends them."""

import numpy as np
from scipy.optimize import nnls

from openmdao_mixego.arrays import Floats, Indices
from openmdao_mixego.formulation.ruled_box import RuledBox
from openmdao_mixego.formulation.rules import Margins

_DIFFERENCE_STEP = 1e-7
_MOST_STEPS = 50
_SHARES_OF_STEP = np.array([[1.0], [0.5], [0.2], [0.03]])
# Steps aim this far inside an inequality, so that the user's own arithmetic finds it kept too.
_CLEARANCE = 1e-13


def linearised(space: RuledBox, point: Floats, columns: Indices) -> tuple[Margins, Margins]:
    """The margins at a point, and their slopes along some ordered axes, (margins, columns).

    A discrete axis has the slope toward its next level.
    """
    steps = np.where(point[columns] > 0.5, -_DIFFERENCE_STEP, _DIFFERENCE_STEP)
    steps *= space.decades.slopes(point)[columns].clip(1e-4, 1) * np.abs(point[columns]).clip(1)
    for index, column in enumerate(columns):
        if space.axes[column].count < np.inf:
            gaps = space.axes[column].neighbours(point[column]) - point[column]
            steps[index] = gaps[np.abs(gaps).argmin()]
    points = np.tile(point, (len(columns) + 1, 1))
    points[np.arange(1, len(points)), columns] += steps
    table = space.margins(points)
    return table.row(0), Margins(*((part[1:] - part[0]).T / steps for part in table))


def project(space: RuledBox, point: Floats, columns: Indices) -> Floats:
    """Move a point along some ordered axes until its margins hold, or can be bettered no more."""
    margins = space.rule_margins(point)
    for _ in range(_MOST_STEPS if len(columns) else 0):
        if (margins.inequalities >= 0).all() and margins.violation <= _CLEARANCE:
            break
        margins, slopes = linearised(space, point, columns)
        trials = np.tile(point, (len(_SHARES_OF_STEP), 1))
        room = (space.lower - point)[columns], (space.upper - point)[columns]
        trials[:, columns] += _SHARES_OF_STEP * _newton_step(margins, slopes, *room)
        trials = space.snap(trials)
        reached = space.margins(trials)
        better = reached.violation < 0.99 * margins.violation
        if not better.any():
            break
        point, margins = trials[better.argmax()], reached.row(int(better.argmax()))
    return point


def _newton_step(margins: Margins, slopes: Margins, least: Floats, most: Floats) -> Floats:
    """The shortest step within its limits that mends the margins, or else part of one."""
    # Equalities get some play, as two that say the same differ by the error in their slopes.
    play = 1e-7 * margins.violation
    rows = np.vstack([slopes.inequalities, slopes.equalities, -slopes.equalities])
    needs = np.concatenate(
        [_CLEARANCE - margins.inequalities, -play - margins.equalities, margins.equalities - play]
    )
    movable = rows.any(1)
    rows, needs = rows[movable], needs[movable]
    # Fixing each axis that meets a bound is quick, and is seldom too hasty.
    step, free = np.zeros(len(least)), np.ones(len(least), dtype=bool)
    while (part := _shortest(rows[:, free], needs - rows[:, ~free] @ step[~free])) is not None:
        step[free] = part
        inside = step.clip(least, most)
        if (inside == step).all():
            return step
        step, free = inside, free & (inside == step)
    sides = np.eye(len(least))
    exact = _shortest(np.vstack([rows, sides, -sides]), np.concatenate([needs, least, -most]))
    return step if exact is None else exact


def _shortest(rows: Floats, needs: Floats) -> Floats | None:
    """The shortest s with rows @ s >= needs, if any: least-distance programming, by NNLS."""
    norms = np.linalg.norm(rows, axis=1)
    if (needs[norms == 0] > 0).any():
        return None
    rows, needs = rows[norms > 0] / norms[norms > 0, None], needs[norms > 0] / norms[norms > 0]
    if (size := needs.max(initial=0)) == 0:
        return np.zeros(rows.shape[1])
    near = needs > -1e6 * size
    matrix = np.vstack([rows[near].T, needs[near] / size])
    target = np.append(np.zeros(rows.shape[1]), 1.0)
    try:
        residual = matrix @ nnls(matrix, target)[0] - target
    except RuntimeError:  # it cycled among rows that are all but dependent
        return None
    return residual[:-1] * (-size / residual[-1]) if residual[-1] < -1e-10 else None
