"""The objective of every run, and how the best so far closed in on the final one."""

from itertools import accumulate
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.history import History
from openmdao_mixego.report.analysis.analysis import Analysis
from openmdao_mixego.report.analysis.errors import NothingToShow
from openmdao_mixego.report.figures import style
from openmdao_mixego.report.wording import number

_STAGES = {"data": ("added data", "#e6f2e4"), "initial": ("initial design", "#edf0f4")}


def draw(analysis: Analysis) -> Figure:
    history = analysis.history
    if not len(history):
        raise NothingToShow("There is no run yet.")
    feasible = bool(history.best and history.best.feasible)
    best = _best_so_far(history)
    distance = np.abs(best - best[-1]) if feasible else _least_violation(history)
    estimate = history.estimate if feasible else None
    if np.any(distance > 0) and not estimate:
        figure, (main, side) = style.panels(2, 2, 3.3, width_ratios=[2, 1])
        _draw_distance(side, distance)
        if feasible:
            style.label(side.yaxis, "short of the final best", analysis.objective.units, 40)
        else:
            style.label(side.yaxis, "least scaled violation so far", None, 40)
    else:
        figure, (main,) = style.panels(1, 1, 3.3)
    for axes in figure.axes:
        draw_stages(axes, history)
    _draw_runs(main, history)
    if estimate:  # the best run so far would only be the luckiest
        main.axhline(estimate.mean, color=style.PREDICTED, lw=1.2, label="best design's mean")
    elif feasible:
        runs = np.arange(1, len(history) + 1)
        main.plot(runs, best, drawstyle="steps-post", color=style.INK, lw=1.2, label="best so far")
    style.label(main.yaxis, analysis.objective.name, analysis.objective.units, 40)
    style.legend(figure, columns=8)
    return figure


def _best_so_far(history: History) -> Floats:
    """NaN until a run is feasible."""
    sign = history.formulation.objective.sign
    costs = [sign * run.objective if run.feasible else np.nan for run in history.evaluations]
    return sign * np.fmin.accumulate(costs)


def _least_violation(history: History) -> Floats:
    least = np.array(list(accumulate((run.violation for run in history.evaluations), min)))
    return np.where(np.isfinite(least), least, np.nan)


def draw_stages(axes: Axes, history: History) -> None:
    edges = np.linspace(0.5, len(history) + 0.5, len(history) + 1)
    for origin, (name, colour) in _STAGES.items():
        if any(here := [run.origin == origin for run in history.evaluations]):
            style.shade(axes, edges, here, colour, name)
    axes.set_xlim(style.padded(edges[0], edges[-1], 0.01))
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5], integer=True, min_n_ticks=1))
    style.label(axes.xaxis, "run", None, 10)


def _draw_runs(axes: Axes, history: History) -> None:
    """Failures lie in a row below the results, and outliers on the edge of the scale."""
    values, runs = history.outputs[:, 0], np.arange(1, len(history) + 1)
    failed = np.isnan(values)
    feasible = np.array([run.feasible for run in history.evaluations])
    low, high = _scale(history)
    shown = np.clip(values, low, high)
    bottom, top = style.padded(low, high)
    row = bottom - 0.02 * (top - bottom)
    shown[failed] = row
    within, size = shown == values, 4.5 if len(runs) < 500 else 2.5
    for name, chosen, marker, edge, face in (
        ("infeasible", ~feasible & within, "o", style.GREY, "none"),
        ("feasible", feasible & within, "o", style.SEEN, style.SEEN),
        ("off the scale", ~failed & ~within, "d", style.GREY, style.GREY),
        ("failed", failed, "x", style.TROUBLE, "none"),
    ):
        if chosen.any():
            axes.plot(runs[chosen], shown[chosen], marker, mec=edge, mfc=face, ms=size, label=name)
    if any(baseline := [run.is_baseline for run in history.evaluations]):
        look: dict[str, Any] = {"mec": style.INK, "mfc": "none", "ms": 11}
        axes.plot(runs[baseline], shown[baseline], "*", label="baseline", **look)
    axes.set_ylim(row - 0.04 * (top - bottom) if failed.any() else bottom, top)
    if failed.all():
        axes.set_yticks([])
    axes.grid(axis="y", color=style.RULE)


def _scale(history: History) -> tuple[float, float]:
    """The range of the results, less those so far out that they would flatten the rest."""
    values = history.outputs[:, 0]
    if not len(values := values[np.isfinite(values)]):
        return 0.0, 1.0
    low, high = np.quantile(values, [0.1, 0.9])
    reach = 3 * (high - low) or np.inf
    kept = values[(values >= low - reach) & (values <= high + reach)].tolist()
    kept += [history.best.objective] if history.best else []
    return min(kept), max(kept)


def _draw_distance(axes: Axes, distance: Floats) -> None:
    """The line leaves the logarithmic scale where the distance falls to zero."""
    positive = distance[distance > 0]
    low, high = np.floor(np.log10(positive.min()) - 0.1), np.ceil(np.log10(positive.max()) + 0.1)
    runs, shown = np.arange(1, len(distance) + 1), np.maximum(distance, 10 ** (low - 1))
    axes.plot(runs, shown, drawstyle="steps-post", color=style.INK, lw=1.2)
    axes.set_yscale("log")
    axes.set_ylim(10**low, 10**high)
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high - low < 3 else (1,), numticks=8))
    axes.yaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(lambda value, _: number(value))
    axes.grid(axis="y", color=style.RULE)
