"""The space's rules as further outputs of a local model. They cost nothing, so they are exact."""

from dataclasses import replace

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.infill.local.goal import Goal
from openmdao_mixego.infill.local.neighbourhood import Neighbourhood
from openmdao_mixego.infill.slsqp import Functions

_DIFFERENCE = 1e-7


def with_rules(model: Functions, goal: Goal, near: Neighbourhood) -> tuple[Functions, Goal]:
    inequalities, equalities = map(len, near.space.rule_margins(near.centre))
    if not (count := inequalities + equalities):
        return model, goal
    position = near.scale(near.centre)

    def margins(offset: Floats) -> Floats:
        return np.concatenate(near.space.rule_margins(near.scale.moved(near.centre, offset)))

    def extended(offset: Floats) -> tuple[Floats, Floats]:
        (values, slopes), here = model(offset), margins(offset)
        inward = np.where(position + offset < 0.5, _DIFFERENCE, -_DIFFERENCE)
        changes = np.array([margins(offset + nudge) - here for nudge in np.diag(inward)])
        return np.append(values, here), np.vstack([slopes, changes.T / inward])

    return extended, replace(
        goal,
        lower=np.append(goal.lower, np.zeros(count)),
        upper=np.append(goal.upper, np.repeat([np.inf, 0], [inequalities, equalities])),
        tolerance=np.append(goal.tolerance, np.zeros(count)),
    )
