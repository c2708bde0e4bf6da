"""A large study cut down to what surrogates can be fitted to in a few seconds."""

from collections.abc import Iterable, Sequence

import numpy as np

from openmdao_mixego.arrays import Floats, Indices
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.history import History
from openmdao_mixego.formulation.responses import Constraint
from openmdao_mixego.gp.subset import most_useful
from openmdao_mixego.report.analysis.coverage import FEWEST_RUNS

_MOST_RUNS = 240
_MOST_CONSTRAINTS = 11
OTHERS = "(the others)"


def abridged(history: History, favourites: Sequence[int]) -> History:
    """A study of few runs and few scalar constraints, with the same feasible region.

    The constraint elements furthest from binding are merged into one: their least margin.
    `favourites` are runs to keep before others.
    """
    full = history.formulation
    order, values = nearest_constraints(history), constraint_values(history)
    count = _MOST_CONSTRAINTS - (len(order) > _MOST_CONSTRAINTS)
    kept = constraint_elements(full, order[:count])
    if len(order) > count:
        margins = _relative_margins(history)[:, order[count:]]
        widest = margins[np.isfinite(margins)].max(initial=1)
        kept[values.shape[1]] = Constraint(OTHERS, lower=0, tolerance=0)
        values = np.column_stack([values, np.minimum(margins.min(1), widest)])
    short = History(_with_constraints(full, kept.values()))
    for row in _telling_runs(history, favourites):
        run = history.evaluations[row]
        results = {element.name: values[row, column] for column, element in kept.items()}
        short.add(short.formulation.judge(run.design, run.objectives, results, run.failure))
    return short


def constraint_elements(formulation: Formulation, columns: Iterable[int]) -> dict[int, Constraint]:
    """Some of the constraint elements, each as a scalar constraint, in their own order."""
    every = [(c, i) for c in formulation.constraints.values() for i in range(len(c.labels))]
    elements = {}
    for column in sorted(columns):
        c, i = every[column]
        scaling = {"scaler": c.scaler[i], "tolerance": c.tolerance[i]}
        elements[column] = Constraint(c.labels[i], c.lower[i], c.upper[i], units=c.units, **scaling)
    return elements


def constraint_values(history: History) -> Floats:
    """Shape (runs, elements); NaN for a failure, and where an element is inactive."""
    return history.outputs[:, len(history.formulation.objectives) :]


def nearest_constraints(history: History) -> Indices:
    """The constraint elements that could bind, the nearest to it at the best design first.

    One that the best design lacks is as near as in the best run that has it.
    """
    if not (ranking := history.ranking()):
        return np.arange(constraint_values(history).shape[1])
    ranked = _relative_margins(history)[ranking]
    margins = ranked[np.isfinite(ranked).argmax(0), range(ranked.shape[1])]
    return np.argsort(margins, kind="stable")[: np.isfinite(margins).sum()]


def _with_constraints(full: Formulation, elements: Iterable[Constraint]) -> Formulation:
    """The same space and objectives, with some of the constraint elements and their conditions."""
    short = Formulation(full.space.variables.values(), full.objectives, elements)
    for name, when, indices in full.conditions:
        if name in full.space.variables:
            short.declare_conditional(name, when, indices)
        labels = full.constraints[name].labels if name in full.constraints else []
        for index, label in enumerate(labels):
            if label in short.constraints and (indices is None or index in indices):
                short.declare_conditional(label, when)
    short.space.rules = full.space.rules
    return short


def _relative_margins(history: History) -> Floats:
    """Shape (runs, elements), in standard deviations.

    It is infinite where an element has no value, and for one that is constant and met.
    """
    formulation, values = history.formulation, np.ma.masked_invalid(constraint_values(history))
    lower, upper = formulation.output_limits[:, len(formulation.objectives) :]
    slack = np.hstack([[], *(c.tolerance / c.scaler for c in formulation.constraints.values())])
    inside = np.minimum(values.data - lower, upper - values.data) + slack
    varies = (values.max(0) > values.min(0)).filled(False)
    is_constant = values.count(0) >= FEWEST_RUNS
    level = np.where(is_constant, np.where(inside >= 0, np.inf, inside), np.sign(inside))
    margins = np.where(varies, inside / np.where(varies, values.std(0).data, 1), level)
    return np.where(np.isnan(inside), np.inf, margins)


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
