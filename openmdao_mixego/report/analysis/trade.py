"""The trade table: for each level of each choice, the best run and the best predicted design."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from openmdao_mixego.formulation.axes import LevelAxis
from openmdao_mixego.formulation.history import History
from openmdao_mixego.optimizers.results.trade_table import TradeRow, trade_rows
from openmdao_mixego.report.analysis.coverage import FEWEST_RUNS, places
from openmdao_mixego.report.analysis.cross_validation import ValidatedSurrogates
from openmdao_mixego.report.analysis.level_optima import Level, LevelOptimum, level_optima
from openmdao_mixego.report.wording import element_text

_MOST_LEVEL_OPTIMA = 48


@dataclass(frozen=True)
class Trade:
    """One level of a categorical or ordinal variable.

    Attributes
    ----------
    row, best : what its runs show, and the place of the best of them in the history.
    optimum : its predicted best design, where a prediction has been earned.
    """

    level: Level
    name: str
    row: TradeRow
    best: int | None
    optimum: LevelOptimum | None = None

    @property
    def seen(self) -> float | None:
        """Its best objective, if that is of a feasible run."""
        return self.row.best.objective if self.row.best and self.row.best.feasible else None


def seen_trades(history: History, statuses: Mapping[str, Sequence[str]]) -> list[Trade]:
    """Choice by choice, from the best level seen to the worst."""
    return [
        Trade(Level(column, axis.encode(level)), element_text(axis, level), row, best)
        for column, axis in enumerate(history.formulation.space.axes)
        if isinstance(axis, LevelAxis)
        for level, best, row in trade_rows(history, axis, statuses.get(axis.label))
    ]


def leading(trades: list[Trade], count: int) -> list[Trade]:
    """At most `count` trades, in their order: every choice's best level, then its second, ..."""
    columns = [trade.level.column for trade in trades]
    ranks = np.arange(len(trades)) - np.searchsorted(columns, columns)
    return [trades[index] for index in sorted(ranks.argsort(kind="stable")[:count])]


def with_level_optima(
    trades: list[Trade], history: History, validated: ValidatedSurrogates
) -> list[Trade]:
    """A prediction for each unfinished level that was run in enough places to test it."""
    space, results = validated.space, validated.history.points[validated.history.ranking()]

    def is_open(trade: Trade) -> bool:
        column, position = trade.level
        own = results[(results[:, column] == position) & space.active(results)[:, column]]
        return trade.row.status == "unfinished" and len(set(places(space, own))) >= FEWEST_RUNS

    # A noisy model's best run may be a lucky one, so it vouches for nothing.
    best_runs = {
        trade.level: None if history.estimator else trade.row.best
        for trade in leading([*filter(is_open, trades)], _MOST_LEVEL_OPTIMA)
    }
    found = level_optima(validated, best_runs) if best_runs else {}
    return [replace(trade, optimum=found.get(trade.level)) for trade in trades]
