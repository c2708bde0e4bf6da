"""The other basins and categories that a cheap model has found, and cannot rule out."""

import numpy as np
from scipy.spatial.distance import cdist

from openmdao_mixego.arrays import Floats, Mask
from openmdao_mixego.formulation.history import History
from openmdao_mixego.formulation.space import Space
from openmdao_mixego.infill.admissible import Level

# Designs lie apart if they differ in a choice, or by this share of some variable's range.
_APART = 0.15
# A design is ruled out only by so many times the usual error.
_SAFETY = 2.0


def best_rival(history: History, corrected: History, errors: Floats, taken: Floats) -> Floats:
    """One row or none: a cheap run that may yet beat the accurate ones, apart from those `taken`.

    It is the best of its basin, and behind by less than the `errors`; or the best in a category
    that is untried, since nothing is known of the error there.
    """
    formulation, space = corrected.formulation, corrected.formulation.space
    rows, margins = np.array(corrected.ranking()), _SAFETY * errors
    points, outputs = corrected.points[rows], corrected.outputs[rows]
    at_best = outputs.clip(*formulation.output_limits).clip(outputs - margins, outputs + margins)
    is_rival = corrected.costs[rows, 0] - margins[0] < history.costs[history.ranking()[0], 0]
    is_rival &= ~formulation.violations(at_best).any(1)
    is_rival &= _lead_basins(space, points)
    is_rival &= ~are_near(space, points, taken).any(1)
    return points[is_rival | _are_untried(space, points, taken)][:1]


def _are_untried(space: Space, points: Floats, taken: Floats) -> Mask:
    """Which points have a level that no run has had, or a category while few have been run.

    Errors that add up by levels would show in as many categories as there are levels.
    """
    columns, is_untried = space.categorical, np.zeros(len(points), dtype=bool)
    tried = np.unique(taken[:, columns], axis=0)
    if len(tried) < sum(space.level_counts):
        is_untried |= (points[:, None, columns] != tried).any(2).all(1)
    for level in (level for column in columns for level in Level.all_of(space, column)):
        is_untried |= level.holds(space, points) & ~level.holds(space, taken).any()
    return is_untried


def is_close_call(history: History, errors: Floats) -> bool:
    """Whether an accurate run elsewhere is so near the best that the cheap model cannot choose."""
    rows = history.ranking()
    points, costs = history.points[rows], history.costs[rows, 0]
    is_close = (costs - _SAFETY * errors[0] < costs[0]) & [
        history.evaluations[r].feasible for r in rows
    ]
    return bool((is_close & _lead_basins(history.formulation.space, points))[1:].any())


def far_apart(history: History) -> list[int]:
    """The rows of the results that lie apart from the earlier ones so chosen."""
    near = are_near(history.formulation.space, history.points, history.points)
    rows: list[int] = []
    for row in sorted(history.ranking()):
        if not near[row, rows].any():
            rows.append(row)
    return rows


def _lead_basins(space: Space, ranked: Floats) -> Mask:
    """Which of the points, given best first, have no better one near them."""
    return np.asarray(~np.tril(are_near(space, ranked, ranked), -1).any(1))


def are_near(space: Space, first: Floats, second: Floats) -> Mask:
    to_log = space.decades.to_log
    return cdist(to_log(first), to_log(second), "chebyshev") < _APART
