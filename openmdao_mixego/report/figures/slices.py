"""The predicted objective along each variable through the best design."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.axes import Axis, LevelAxis
from openmdao_mixego.report.analysis.analysis import Analysis
from openmdao_mixego.report.analysis.sensitivity import Slice, slice_through
from openmdao_mixego.report.figures import style
from openmdao_mixego.report.wording import element_text, shortened

MOST_SLICES = 9
_COLUMNS = 3


def movable(analysis: Analysis) -> list[int]:
    """The columns that exist in the best design, the weightiest first."""
    columns = analysis.weightiest(analysis.space.dimension)
    [active] = analysis.space.active(analysis.history.points[[analysis.best_index]])
    return [column for column in columns if active[column]]


def draw(analysis: Analysis) -> Figure:
    columns, index = sorted(movable(analysis)[:MOST_SLICES]), analysis.best_index
    best, point = analysis.history.evaluations[index], analysis.history.points[index]
    across = 2 if len(columns) in (1, 2, 4) else _COLUMNS
    figure, panels = style.panels(len(columns), across, 2.3)
    for place, (axes, column) in enumerate(zip(panels, columns, strict=True)):
        axis, cut = analysis.space.axes[column], slice_through(analysis.validated, point, column)
        cut.obstacles[cut.centre] = None if best.feasible else cut.obstacles[cut.centre]
        x = _lay_out(axes, axis, cut)
        _draw_prediction(axes, x, cut, joined=axis.count > 25 and not isinstance(axis, LevelAxis))
        _draw_obstacles(axes, x, cut, named=best.feasible and column in analysis.space.ordered)
        name = "best run" if best.feasible else "least infeasible run"
        axes.plot(x[cut.centre], best.objective, "o", color=style.SEEN, ms=5, zorder=4, label=name)
        axes.set_ylim(style.padded(min(*cut.low, best.objective), max(*cut.high, best.objective)))
        style.label(axes.xaxis, axis.label, analysis.axis_units[axis], 32)
        if place % across == 0:
            style.label(axes.yaxis, analysis.objective.name, analysis.objective.units, 24)
    style.legend(figure)
    return figure


def _lay_out(axes: Axes, axis: Axis, cut: Slice) -> Floats:
    """Where each coordinate lies along the bottom of the panel."""
    values = [axis.decode(coordinate) for coordinate in cut.coordinates]
    if not isinstance(axis, LevelAxis):
        axes.locator_params(axis="x", nbins=5, integer=axis.count < np.inf)
        return np.array(values, dtype=float)
    places = np.arange(len(values), dtype=float)
    style.name_ticks(axes.xaxis, places, (element_text(axis, value) for value in values), 42)
    return places


def _draw_prediction(axes: Axes, x: Floats, cut: Slice, joined: bool) -> None:
    band: dict[str, Any] = {"color": style.PREDICTED, "alpha": 0.3, "label": "its 95% range"}
    if joined:
        axes.plot(x, cut.value, color=style.PREDICTED, label="predicted")
        axes.fill_between(x, cut.low, cut.high, lw=0, **band)
        axes.set_xlim(style.padded(x[0], x[-1], 0.02))
    else:
        axes.plot(x, cut.value, "D", color=style.PREDICTED, mfc="white", ms=7, label="predicted")
        axes.vlines(x, cut.low, cut.high, lw=5, zorder=1, **band)
        axes.set_xlim(x[0] - 0.5, x[-1] + 0.5)


def _draw_obstacles(axes: Axes, x: Floats, cut: Slice, named: bool) -> None:
    """Shade what is infeasible, and name the limit that is met first on each side."""
    left, right = axes.get_xlim()
    if any(blocked := [obstacle is not None for obstacle in cut.obstacles]):
        edges = np.array([left, *(x[1:] + x[:-1]) / 2, right])
        style.shade(axes, edges, blocked, style.SHADE, "predicted infeasible")
    sides: list[tuple[Any, ...]] = [("left", -1, "← {}"), ("right", 1, "{} →")]
    for side, step, pattern in sides if named else ():
        if first := next(filter(None, cut.obstacles[cut.centre :: step]), None):
            text = pattern.format(shortened(first, 17))
            axes.set_title(text, loc=side, color=style.TROUBLE, **style.PLAIN).set_fontsize(8)
