"""Runs grouped by their choices: by one choice's level, or by their whole architecture."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from openmdao_mixego.formulation.axes import Axis
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.history import History
from openmdao_mixego.optimizers.results.trade_table import ranks_of
from openmdao_mixego.report.wording import element_text


@dataclass(frozen=True)
class Group:
    """The runs that share their levels on some axes.

    Attributes
    ----------
    levels : the name of each; None for an axis that is inactive in these runs.
    rows, feasible, on_front : their places in the history.
    best : the best of them, or else the least infeasible; None if there is neither.
    """

    levels: tuple[str | None, ...]
    rows: list[int]
    feasible: list[int]
    on_front: list[int]
    best: int | None


def deciding_columns(formulation: Formulation) -> list[int]:
    """The choices on which it depends what exists in a design."""
    space = formulation.space
    keys = {key for condition in formulation.conditions for when in condition.when for key in when}
    labels = {space.variables[key].axes[0].label if key in space.variables else key for key in keys}
    return [column for column, axis in enumerate(space.axes) if axis.label in labels]


def groups_by(history: History, columns: Sequence[int]) -> list[Group]:
    """Those with most designs on the front first, and then from the best to the worst."""
    space, points = history.formulation.space, history.points
    placed = np.flatnonzero(np.isfinite(points).all(1))
    members = defaultdict(list)
    for row, active in zip(placed.tolist(), space.active(points[placed]), strict=True):
        levels = (_level(space.axes[c], points[row, c]) if active[c] else None for c in columns)
        members[tuple(levels)].append(row)
    front, ranks = set(history.front_indices), ranks_of(history)
    groups = [
        Group(
            levels,
            rows,
            [row for row in rows if history.evaluations[row].feasible],
            [row for row in rows if row in front],
            min((row for row in rows if row in ranks), key=ranks.__getitem__, default=None),
        )
        for levels, rows in members.items()
    ]
    return sorted(groups, key=lambda group: (-len(group.on_front), ranks.get(group.best, np.inf)))


def _level(axis: Axis, coordinate: float) -> str:
    return element_text(axis, axis.decode(coordinate))
