"""The trade table: for each level of each choice, the best run and the best predicted design."""

from dataclasses import dataclass, replace

import numpy as np

from openmdao_mixego.formulation.axes import LevelAxis
from openmdao_mixego.formulation.history import History
from openmdao_mixego.report.analysis.cross_validation import ValidatedSurrogates
from openmdao_mixego.report.analysis.groups import ranks_of
from openmdao_mixego.report.analysis.level_optima import Level, LevelOptimum, level_optima

_MOST_LEVEL_OPTIMA = 48


@dataclass(frozen=True)
class Trade:
    """One level of a categorical or ordinal variable.

    Attributes
    ----------
    runs, feasible_runs : how many were made at this level.
    best : the index of the best of them, or else of the least infeasible; None if there is neither.
    seen : its objective, if it is feasible.
    searched : whether an optimum was sought. If so, None means that nothing feasible is predicted.
    """

    level: Level
    name: str
    runs: int
    feasible_runs: int
    best: int | None
    seen: float | None
    searched: bool = False
    optimum: LevelOptimum | None = None


def seen_trades(history: History) -> list[Trade]:
    """Choice by choice, from the best level seen to the worst."""
    points, places = history.points, ranks_of(history)
    ranking, active = np.array(list(places), dtype=int), history.formulation.space.active(points)
    feasible = np.array([run.feasible for run in history.evaluations], dtype=bool)
    trades = []
    for column, axis in enumerate(history.formulation.space.axes):
        if not isinstance(axis, LevelAxis):
            continue
        for name, position in zip(axis.names, axis.positions, strict=True):
            here = (points[:, column] == position) & active[:, column]
            best = next(map(int, ranking[here[ranking]]), None)
            counts = int(here.sum()), int(feasible[here].sum())
            seen = history.evaluations[best].objective if best is not None and counts[1] else None
            trades.append(Trade(Level(column, position), name, *counts, best, seen))
    return sorted(trades, key=lambda trade: (trade.level.column, places.get(trade.best, np.inf)))


def leading(trades: list[Trade], count: int) -> list[Trade]:
    """At most `count` trades, in their order: every choice's best level, then its second, ..."""
    columns = [trade.level.column for trade in trades]
    places = np.arange(len(trades)) - np.searchsorted(columns, columns)
    return [trades[index] for index in sorted(places.argsort(kind="stable")[:count])]


def with_level_optima(
    trades: list[Trade], history: History, validated: ValidatedSurrogates
) -> list[Trade]:
    """A noisy model's best run may be a lucky one, so it vouches for nothing."""
    best_runs = {
        trade.level: None
        if trade.best is None or history.estimator
        else history.evaluations[trade.best]
        for trade in leading(trades, _MOST_LEVEL_OPTIMA)
    }
    found = level_optima(validated, best_runs)
    return [replace(t, searched=t.level in found, optimum=found.get(t.level)) for t in trades]
