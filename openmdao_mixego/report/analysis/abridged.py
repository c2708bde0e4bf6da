"""A large study cut down to what surrogates can be fitted to in a few seconds."""

from collections.abc import Sequence

import numpy as np

from openmdao_mixego.arrays import Floats, Indices
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.history import History
from openmdao_mixego.formulation.responses import Constraint
from openmdao_mixego.gp.subset import most_useful

_MOST_RUNS = 240
_MOST_CONSTRAINTS = 11
OTHERS = "(the others)"


def abridged(history: History, favourites: Sequence[int]) -> History:
    """A study of few runs and few scalar constraints, with the same feasible region.

    The constraint elements furthest from binding are merged into one: their least margin.
    `favourites` are runs to keep before others.
    """
    full = history.formulation
    elements, values = constraint_elements(full), history.outputs[:, 1:]
    order = nearest_constraints(history)
    if len(order) > _MOST_CONSTRAINTS:
        order, others = np.split(order, [_MOST_CONSTRAINTS - 1])
        elements.append(Constraint(OTHERS, lower=0, tolerance=0))
        values = np.column_stack([values, _relative_margins(history)[:, others].min(1)])
        order = np.append(order, len(elements) - 1)
    kept = {column: elements[column] for column in sorted(order)}
    short = History(Formulation(full.space.variables.values(), full.objective, kept.values()))
    for row in _telling_runs(history, favourites):
        run = history.evaluations[row]
        results = {element.name: values[row, column] for column, element in kept.items()}
        short.add(short.formulation.judge(run.design, run.objective, results, run.failure))
    return short


def constraint_elements(formulation: Formulation) -> list[Constraint]:
    """Each element of each constraint, as a scalar constraint."""
    return [
        Constraint(label, lower, upper, units=c.units, scaler=scaler, tolerance=tolerance)
        for c in formulation.constraints.values()
        for label, lower, upper, scaler, tolerance in zip(
            c.labels, c.lower, c.upper, c.scaler, c.tolerance, strict=True
        )
    ]


def nearest_constraints(history: History) -> Indices:
    """The constraint elements that could bind, the nearest to it at the best design first."""
    if history.best_index is None:
        return np.arange(len(history.formulation.output_labels) - 1)
    margins = _relative_margins(history)[history.best_index]
    return np.argsort(margins, kind="stable")[: np.isfinite(margins).sum()]


def _relative_margins(history: History) -> Floats:
    """Shape (runs, elements), in standard deviations; infinite for one that is constant and met."""
    elements, values = constraint_elements(history.formulation), history.outputs[:, 1:]
    margins = np.empty_like(values)
    for column, element in enumerate(elements):
        inside = element.margins(values[:, column]) + element.tolerance / element.scaler
        if np.nanmax(values[:, column]) > np.nanmin(values[:, column]):
            margins[:, column] = inside / np.nanstd(values[:, column])
        else:
            margins[:, column] = np.where(inside >= 0, np.inf, inside)
    return margins


def _telling_runs(history: History, favourites: Sequence[int]) -> list[int]:
    """The best runs and the favourites, then a fair sample of the rest."""
    points = history.points
    rows = np.flatnonzero(np.isfinite(points).all(1))
    if len(rows) <= _MOST_RUNS:
        return rows.tolist()
    best, share = history.ranking(), _MOST_RUNS // 8
    sample = rows[most_useful(history.formulation.space, points[rows], points[best[0]], _MOST_RUNS)]
    wanted = dict.fromkeys([*best[:share], *favourites[: 2 * share], *sample.tolist()])
    return sorted(list(wanted)[:_MOST_RUNS])
