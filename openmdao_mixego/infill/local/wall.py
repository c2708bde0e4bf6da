"""Where the model fails, as a constraint whose gradient is unknown.

The failed runs and the good ones bracket it, and a plane between them lets a descent slide along.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import linprog

from openmdao_mixego.arrays import Floats
from openmdao_mixego.infill.local.goal import Goal
from openmdao_mixego.infill.local.neighbourhood import Neighbourhood
from openmdao_mixego.infill.slsqp import Functions

# Each success lets the next step go this much further across the gap to the failures. So it
# bisects the way to a real wall, and soon passes one that chance has put up.
_ADVANCE = 0.35
_MOST_RUNS = 40


def with_wall(
    model: Functions, goal: Goal, near: Neighbourhood, successes: int
) -> tuple[Functions, Goal]:
    """`successes` counts the descent's runs since its last failure."""
    share, failed = _ADVANCE * (1 + successes), near.failures
    if len(failed) < 2 or share > 1.5:
        return model, goal
    plane = _separating_plane(near.offsets[near.in_category], failed)
    if plane is None:
        return model, goal

    def extended(offset: Floats) -> tuple[Floats, Floats]:
        values, slopes = model(offset)
        return np.append(values, plane[:-1] @ offset + plane[-1]), np.vstack([slopes, plane[:-1]])

    return extended, replace(
        goal,
        lower=np.append(goal.lower, -np.inf),
        upper=np.append(goal.upper, 2 * share - 1),
        tolerance=np.append(goal.tolerance, 0),
    )


def _separating_plane(good: Floats, failed: Floats) -> Floats | None:
    """Weights and a constant that give at most -1 at good runs, and at least 1 at failed ones.

    The least l1 norm favours a wall that few variables set. If it is curved, far runs are dropped.
    """
    offsets, signs = np.vstack([good, failed]), np.repeat([-1, 1], [len(good), len(failed)])
    order = np.argsort(np.linalg.norm(offsets, axis=1), kind="stable")[:_MOST_RUNS]
    size = offsets.shape[1]
    while (signs[order] > 0).sum() >= 2:
        table = -signs[order, None] * np.c_[offsets[order], np.ones(len(order))]
        costs = np.tile(np.append(np.ones(size), 0), 2)
        if (found := linprog(costs, np.hstack([table, -table]), -np.ones(len(order)))).success:
            return found.x[: size + 1] - found.x[size + 1 :]
        order = order[: 2 * len(order) // 3]
    return None
