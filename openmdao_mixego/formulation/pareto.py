"""Dominance among runs with several objectives. `costs` has a row for each; less is better."""

import math
from collections.abc import Mapping, Sequence

import moocore
import numpy as np

from openmdao_mixego.arrays import Floats, Indices
from openmdao_mixego.formulation.box import suggestion
from openmdao_mixego.formulation.levels import is_number
from openmdao_mixego.formulation.responses import Objective


def non_dominated(costs: Floats) -> Indices:
    """The rows that no other dominates. Of equal rows, the first."""
    return np.flatnonzero(moocore.is_nondominated(costs))


def overshoots(costs: Floats, worst_costs: Floats) -> Floats:
    """How far each row lies beyond the worst of interest, in spans of the front; 0 within."""
    front = costs[non_dominated(costs)]
    spans = np.ptp(front, axis=0)
    spans = np.where(spans > 0, spans, np.abs(front[0]) + (front[0] == 0))
    return ((costs - worst_costs).clip(min=0) / spans).sum(1)


def best_first(costs: Floats, worst_costs: Floats) -> Indices:
    """The rows front by front, and within each by the distance from the first front's ideal.

    Each objective is scaled by the first front's span, so the first row is the best compromise.
    Rows beyond `worst_costs` have no say in that, and follow all others, the nearest first.
    """
    fronts, beyond = moocore.pareto_rank(costs), overshoots(costs, worst_costs)
    nearest = beyond == beyond.min()
    first = costs[nearest & (fronts == fronts[nearest].min())]
    spans = np.ptp(first, axis=0)
    scaled = (costs - first.min(0)) / np.where(spans > 0, spans, np.inf)
    return np.lexsort((np.linalg.norm(scaled, axis=1), fronts, beyond))


def worst_costs(
    objectives: Sequence[Objective], reference_point: Mapping[str, float] | None
) -> Floats:
    """The worst of interest as a cost for each objective: infinite for one that is left out."""
    given = {} if reference_point is None else reference_point
    names = [objective.name for objective in objectives]
    if not isinstance(given, Mapping):
        raise TypeError(
            f"reference_point is {given!r}. Give a dictionary with the worst value of interest "
            f"for any of: {', '.join(names)}."
        )
    if given and len(names) == 1:
        raise ValueError(
            f"reference_point bounds a front, but '{names[0]}' is the only objective. "
            "Leave it out, or add another objective."
        )
    for name, value in given.items():
        if name not in names:
            raise ValueError(
                f"reference_point names '{name}', which is not an objective. "
                f"{suggestion(name, names)}"
            )
        if not (is_number(value) and math.isfinite(value)):
            raise ValueError(f"reference_point has {value!r} for '{name}'. Give a finite number.")
    signs = {objective.name: objective.sign for objective in objectives}
    return np.array([signs[n] * float(given[n]) if n in given else math.inf for n in names])
