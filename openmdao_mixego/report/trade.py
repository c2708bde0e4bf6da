"""The trade table: for each level of each choice, the best run and the best predicted design."""

from dataclasses import dataclass, replace

import numpy as np

from openmdao_mixego.axes import LevelAxis
from openmdao_mixego.history import History
from openmdao_mixego.report.emulator import Emulator
from openmdao_mixego.report.forecast import Forecast, Level, forecasts

_MOST_FORECASTS = 48


@dataclass(frozen=True)
class Trade:
    """One level of a categorical or ordinal variable.

    Attributes
    ----------
    runs, feasible_runs : how many were made at this level.
    best : the index of the best of them, or else of the least infeasible; None if there is neither.
    seen : its objective, if it is feasible.
    searched : whether a forecast was sought. If so, None means that nothing feasible is predicted.
    """

    level: Level
    name: str
    runs: int
    feasible_runs: int
    best: int | None
    seen: float | None
    searched: bool = False
    forecast: Forecast | None = None


def seen_trades(history: History) -> list[Trade]:
    """Choice by choice, from the best level seen to the worst."""
    points, ranking = history.points, np.array(history.ranking(), dtype=int)
    feasible = np.array([run.feasible for run in history.evaluations], dtype=bool)
    places: dict[int | None, int] = {index: place for place, index in enumerate(ranking.tolist())}
    trades = []
    for column, axis in enumerate(history.formulation.space.axes):
        if not isinstance(axis, LevelAxis):
            continue
        for name, position in zip(axis.names, axis.positions, strict=True):
            here = points[:, column] == position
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


def with_forecasts(trades: list[Trade], history: History, emulator: Emulator) -> list[Trade]:
    best_runs = {
        trade.level: None if trade.best is None else history.evaluations[trade.best]
        for trade in leading(trades, _MOST_FORECASTS)
    }
    found = forecasts(emulator, best_runs)
    return [replace(t, searched=t.level in found, forecast=found.get(t.level)) for t in trades]
