"""The trade table: what each level has given, beside what it is predicted to give."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from openmdao_mixego.formulation.axes import LevelAxis
from openmdao_mixego.report.analysis.analysis import Analysis
from openmdao_mixego.report.analysis.elements import inactive_in, present
from openmdao_mixego.report.analysis.errors import NothingToShow
from openmdao_mixego.report.analysis.level_optima import LevelOptimum
from openmdao_mixego.report.analysis.trade import Trade
from openmdao_mixego.report.figures import trades as trades_figure
from openmdao_mixego.report.markup import (
    Html,
    badge,
    cell,
    joined,
    note,
    numeric,
    picture,
    table,
    tag,
)
from openmdao_mixego.report.sections.designs import best_run_cells, folded_design
from openmdao_mixego.report.wording import element_text, heading, listed, number, shortened

# As a share of the objective's usual size.
_NEAR_ZERO = 0.05
_RANGE = (
    "An unfinished level has a prediction if it was run in three places or more, and a feasible "
    "design is expected. The range is meant to hold its true optimum at least nine times in ten, "
    "but it cannot foresee what no run has hinted at."
)
_STATUSES = (
    "Converged: the search finished this level, so its best run is its optimum. Infeasible: its "
    "descents ended outside the limits shown. Unfinished: it may be much better than its best run. "
    "The option compare finishes every level of a choice."
)
_TONES = {"converged": "good", "infeasible": "bad", "unfinished": "warn", "untried": "quiet"}


def trade_table(analysis: Analysis) -> Iterator[Html]:
    trades, units = analysis.trades, analysis.objective.units
    opening = f"The best {analysis.objective.name} at each level, with all other variables free. "
    headings = ["Choice", "Level", "Status", "Feasible / runs", heading("Best run", units)]
    headings += ["Behind", "Its design", "Held by"]
    if predicts := any(trade.optimum for trade in trades):
        headings += [heading("Predicted best", units), "Likely range", "Predicted design"]
        yield tag(
            "p",
            opening,
            tag("b", "Blue was run. ", class_="seen"),
            tag("b", "Orange is a prediction", class_="predicted"),
            " of the surrogates: run the design before you rely on it.",
        )
    else:
        yield tag("p", opening, "These are runs, not predictions.")
    rows = []
    for before, trade in zip([None, *trades], trades, strict=False):
        axis = analysis.space.axes[trade.level.column]
        opens = before is None or before.level.column != trade.level.column
        choice = tag("td", heading(axis.label, analysis.axis_units[axis]), class_="choice")
        names = [choice if opens else cell(), cell(shortened(trade.name, 60))]
        predicted = _predicted(analysis, trade) if predicts else []
        rows.append([*names, *_seen(analysis, trade, predicts), *predicted])
    yield tag("div", table(headings, rows), class_="trades")
    yield note(_STATUSES)
    if predicts or any(trade.row.status == "unfinished" for trade in trades):
        excuse = analysis.no_level_optima
        yield note(f"Nothing is predicted here. {excuse}" if excuse else _RANGE)
    with suppress(NothingToShow):
        yield picture(trades_figure.draw(analysis), "The best run and prediction at each level")


def _seen(analysis: Analysis, trade: Trade, is_narrow: bool) -> list[Html]:
    row = trade.row
    # What an unfinished descent still breaks is no finding about its level.
    is_held = row.status == "infeasible" or trade.seen is not None
    names = [shortened(name, 30) for name in row.active if is_held]
    return [
        cell(badge(row.status, _TONES[row.status])),
        numeric(f"{row.feasible_runs} / {row.runs}"),
        *best_run_cells(analysis, trade.best, row.runs, is_final=row.status == "infeasible"),
        cell(listed(names, 3 if is_narrow else 6) if names else ""),
    ]


def _predicted(analysis: Analysis, trade: Trade) -> list[Html]:
    if (optimum := trade.optimum) is None:
        return [numeric(), numeric(), cell()]
    inactive = inactive_in(analysis.space, optimum.design)
    elements = [(e.axis, e.value) for e in present(analysis.space, optimum.design, inactive)]
    own = analysis.space.axes[trade.level.column]
    others = [element_text(a, v) for a, v in elements if isinstance(a, LevelAxis) and a is not own]
    title = ", ".join(others) if 0 < len(", ".join(others)) <= 24 else "show"
    digits = _digits(optimum)
    return [
        numeric(tag("b", f"≈ {number(optimum.value, digits)}", class_="predicted")),
        numeric(tag("span", _range(analysis, optimum, digits), class_="predicted")),
        cell(folded_design(analysis.space, optimum.design, inactive, title)),
    ]


def _digits(optimum: LevelOptimum) -> int:
    """Enough to resolve a small part of the range."""
    width, size = abs(optimum.at_best - optimum.at_worst), abs(optimum.at_best)
    if not size or not width:
        return 6
    return min(math.floor(math.log10(max(size / width, 1))) + 3, 6)


def _range(analysis: Analysis, optimum: LevelOptimum, digits: int) -> str:
    """A hopeful end far into a sign that no run had, such as a negative mass, is left open."""
    seen = analysis.history.outputs[:, 0]
    foreign = not np.any(np.sign(seen) == np.sign(optimum.at_best))
    if foreign and abs(optimum.at_best) > _NEAR_ZERO * np.nanmedian(np.abs(seen)):
        worst = optimum.at_worst
        return "unknown" if math.isinf(worst) else f"{number(worst, digits)} or better"
    if math.isinf(optimum.at_worst):
        return joined([f"{number(optimum.at_best, digits)} at best;", Html("<br>"), "may be none"])
    low, high = sorted([optimum.at_worst, optimum.at_best])
    return f"{number(low, digits)} to {number(high, digits)}"
