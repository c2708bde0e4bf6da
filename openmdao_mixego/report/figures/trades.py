"""The trade table as a chart: a row for each level, grouped by choice."""

from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from openmdao_mixego.report.analysis.analysis import Analysis
from openmdao_mixego.report.analysis.errors import NothingToShow
from openmdao_mixego.report.analysis.trade import Trade, leading
from openmdao_mixego.report.figures import style

_MOST_LEVELS = 24
_MOST_CHOICES = 8


def draw(analysis: Analysis) -> Figure:
    columns = sorted({trade.level.column for trade in analysis.trades})[:_MOST_CHOICES]
    trades = leading([t for t in analysis.trades if t.level.column in columns], _MOST_LEVELS)
    values = [trade.seen for trade in trades if trade.seen is not None]
    values += [trade.optimum.value for trade in trades if trade.optimum]
    if not values:
        raise NothingToShow("No level has a feasible design, seen or predicted.")
    rows: list[Trade | str] = []
    for column, group in groupby(trades, key=lambda trade: trade.level.column):
        rows += [analysis.space.axes[column].label, *group]
    figure, (axes,) = style.panels(1, 1, 0.6 + 0.23 * len(rows))
    axes.set_xlim(_scale(trades, values))
    _draw_rows(axes, rows)
    style.label(axes.xaxis, analysis.objective.name, analysis.objective.units, 70)
    if len(trades) < len(analysis.trades):
        note = f"{len(trades)} of {len(analysis.trades)} levels"
        axes.set_title(note, loc="right", color=style.GREY, **style.PLAIN)
    axes.grid(axis="x", color=style.RULE)
    style.legend(figure)
    return figure


def _scale(trades: list[Trade], values: list[float]) -> tuple[float, float]:
    """All the values, and as much of the ranges as leaves them half of the width."""
    ends = [e for t in trades if t.optimum for e in (t.optimum.at_worst, t.optimum.at_best)]
    reach = 0.5 * np.ptp(values) or np.inf
    shown = np.clip([*values, *filter(np.isfinite, ends)], min(values) - reach, max(values) + reach)
    return style.padded(shown.min(), shown.max(), 0.03)


def _draw_rows(axes: Axes, rows: list[Trade | str]) -> None:
    names = [row if isinstance(row, str) else row.name for row in rows]
    style.name_ticks(axes.yaxis, range(len(rows)), names, 34)
    for place, (row, tick) in enumerate(zip(rows, axes.get_yticklabels(), strict=True)):
        if isinstance(row, str):
            tick.set_fontweight("bold")
        else:
            axes.axhline(place, color=style.RULE, lw=0.8, zorder=0)
            _draw_level(axes, place, row)
    axes.set_ylim(len(rows) - 0.3, -0.5)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)


def _draw_level(axes: Axes, place: int, trade: Trade) -> None:
    if trade.seen is not None:
        is_final = trade.row.status == "converged"
        marker, label = ("s", "converged") if is_final else ("o", "best run so far")
        axes.plot(trade.seen, place, marker, color=style.SEEN, ms=5, zorder=4, label=label)
    if optimum := trade.optimum:
        ends = np.clip([optimum.at_worst, optimum.at_best], *axes.get_xlim())
        look: dict[str, Any] = {"color": style.PREDICTED, "solid_capstyle": "butt"}
        axes.plot(optimum.value, place, "D", mfc="white", ms=7, label="predicted best", **look)
        axes.plot(ends, [place] * 2, lw=5, alpha=0.35, zorder=1, label="likely range", **look)
