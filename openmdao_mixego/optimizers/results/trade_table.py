"""The trade table: the best run at each level of a choice, and how far that level was searched."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from openmdao_mixego.formulation.axes import Axis, LevelAxis
from openmdao_mixego.formulation.display import Table, brief
from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.frames import dataframe
from openmdao_mixego.formulation.history import History
from openmdao_mixego.formulation.levels import LevelIndex, level_names
from openmdao_mixego.formulation.space import suggestion
from openmdao_mixego.optimizers.results.limits import active_rules, constraint_states
from openmdao_mixego.optimizers.size_limits import MOST_LEVELS

_MOST_NAMED = 3


@dataclass(frozen=True)
class TradeRow:
    """What the study found at one level.

    Attributes
    ----------
    status : "converged", "infeasible", "unfinished" or "untried".
    best : its best evaluation, or else its least infeasible; None if there is neither.
    gap : how much worse than the winner, as a share of the winner's objective; None unless it is
        feasible.
    active : the inequalities and rules that bind it, or of the constraints that bar it.
    runs, feasible_runs : how many evaluations have this level.
    """

    status: str
    best: Evaluation | None
    gap: float | None
    active: list[str]
    runs: int
    feasible_runs: int


class TradeTable(Mapping[Any, TradeRow]):
    """A row for each level of a discrete variable, the best first.

    `statuses` are the search's verdicts, in the order of the levels. Without them, no level is
    taken to be finished.
    """

    def __init__(self, history: History, name: str, statuses: Sequence[str] | None = None) -> None:
        axis = choice_named(history.formulation, name)
        self._history, self.name = history, axis.label
        found = trade_rows(history, axis, statuses)
        self._levels, self._rows = [level for level, _, _ in found], [row for _, _, row in found]
        self._index_of = LevelIndex(self._levels)  # a level need not be hashable

    def __getitem__(self, level: Any) -> TradeRow:
        if (index := self._index_of(level)) is None:
            raise KeyError(level)
        return self._rows[index]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._levels)

    def __len__(self) -> int:
        return len(self._levels)

    def to_dataframe(self) -> Any:
        """A row for each level, with its best run's columns. The units are in `attrs["units"]`."""
        rows = self._rows
        columns: dict[str, list[Any]] = {
            "status": [row.status for row in rows],
            "gap": [math.nan if row.gap is None else row.gap for row in rows],
            "active": [", ".join(row.active) for row in rows],
            "runs": [row.runs for row in rows],
        }
        bests, key = [row.best for row in rows], (self.name, self._levels)
        return dataframe(self._history.formulation, bests, columns, key)

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()

    def _table(self) -> Table:
        objective = self._history.formulation.objective
        value = f"{objective.name} [{objective.units}]" if objective.units else objective.name
        title = f"The best {objective.name} for each {self.name}"
        if any(row.status == "unfinished" for row in self._rows):
            title += ". An unfinished level may be better than it looks."
        names = map(brief, level_names(self._levels))
        rows = [[name, *_cells(row)] for name, row in zip(names, self._rows, strict=True)]
        return Table(title, [self.name, "status", value, "gap", "runs", "active"], rows, most=30)


def choice_named(formulation: Formulation, name: str) -> Axis:
    """The axis of a discrete variable, or of an element of one, whose levels can be compared."""
    if len(formulation.objectives) > 1:
        raise ValueError(
            "With several objectives a level has no one best design, so levels cannot be compared. "
            "The front shows where each wins; or make all objectives but one into constraints."
        )
    space = formulation.space
    axes = {axis.label: axis for axis in space.all_axes}
    if name in space.variables and name not in axes:
        labels = space.variables[name].labels
        if labels[1:] and axes[labels[0]].count < math.inf:
            raise ValueError(f"'{name}' is an array. Name one element, such as '{labels[0]}'.")
        name = labels[0]
    if name not in axes or axes[name].count == math.inf:
        choices = [axis.label for axis in space.axes if axis.count < math.inf]
        hint = suggestion(name, choices) if choices else "This problem has none."
        raise ValueError(f"'{name}' is not a discrete design variable. {hint}")
    if axes[name].count > MOST_LEVELS:
        raise ValueError(f"'{name}' has over {MOST_LEVELS} values to compare. Narrow its bounds.")
    return axes[name]


def trade_rows(
    history: History, axis: Axis, statuses: Sequence[str] | None
) -> list[tuple[Any, int | None, TradeRow]]:
    """Each level, its best run's place in the history, and its row; from the best to the worst."""
    space, levels, ranks = history.formulation.space, _levels_of(axis), ranks_of(history)
    coordinates, exists = np.zeros(len(history)), np.isfinite(history.points).all(1)
    if axis.count > 1:
        column = space.axes.index(axis)
        coordinates = history.points[:, column]
        exists &= space.active(history.points)[:, column]
    found = []
    for level, status in zip(levels, statuses or [""] * len(levels), strict=True):
        rows = np.flatnonzero(exists & (coordinates == axis.encode(level))).tolist()
        best = min((row for row in rows if row in ranks), key=ranks.__getitem__, default=None)
        found.append((level, best, _row(history, rows, best, status)))
    return sorted(found, key=lambda entry: (ranks.get(entry[1], math.inf), not entry[2].runs))


def _levels_of(axis: Axis) -> Sequence[Any]:
    if isinstance(axis, LevelAxis):
        return axis.levels
    return axis.decode_all(np.linspace(0, 1, int(axis.count)))


def ranks_of(history: History) -> dict[int | None, int]:
    """Each result's rank. The best design comes first, even if another run was luckier."""
    best = [] if (index := history.best_index) is None else [index]
    return {row: rank for rank, row in enumerate(dict.fromkeys([*best, *history.ranking()]))}


def _row(history: History, rows: list[int], index: int | None, status: str) -> TradeRow:
    counts = len(rows), sum(history.evaluations[row].feasible for row in rows)
    # A verdict stands only as far as the runs bear it out.
    if status != ("converged" if counts[1] else "infeasible"):
        status = "unfinished" if rows else "untried"
    if index is None or (winner := history.best) is None:
        return TradeRow(status, None, None, [], *counts)
    best, formulation = history.evaluations[index], history.formulation
    states = constraint_states(history, best)
    if not best.feasible:
        barring = sorted((s for s in states if s.violation), key=lambda s: -s.violation)
        return TradeRow(status, best, None, [*dict.fromkeys(s.name for s in barring)], *counts)
    # Equalities bind every level, so they say nothing about this one.
    binding = [s for s in states if s.active and s.side != "equals"]
    active = [*active_rules(formulation.space, best), *dict.fromkeys(s.name for s in binding)]
    behind = formulation.objective.sign * (best.objective - winner.objective) + 0.0
    gap = behind / abs(winner.objective) if winner.objective else behind and behind * math.inf
    return TradeRow(status, best, gap, active, *counts)


def _cells(row: TradeRow) -> list[str]:
    value, gap = "not yet feasible" * (row.status == "unfinished"), ""
    if row.best and row.gap is not None:
        value, gap = brief(row.best.objective), f"{100 * row.gap:.3g}%"
    more = f" and {len(row.active) - _MOST_NAMED} more" * (len(row.active) > _MOST_NAMED)
    active = ", ".join(map(brief, row.active[:_MOST_NAMED])) + more
    return [row.status, value, gap, str(row.runs), active]
