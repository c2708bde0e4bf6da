"""How alike the objective's surrogate finds the levels of each categorical variable."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from openmdao_mixego.report.analysis.analysis import Analysis
from openmdao_mixego.report.analysis.errors import NothingToShow
from openmdao_mixego.report.figures import style
from openmdao_mixego.report.wording import shortened

_MOST_CHOICES = 6
_MOST_LEVELS = 8


def draw(analysis: Analysis) -> Figure:
    space = analysis.space
    if not space.categorical.size:
        raise NothingToShow("The study has no categorical variable.")
    columns = [c for c in analysis.weightiest(space.dimension) if c in space.categorical]
    columns = sorted(columns[:_MOST_CHOICES])
    largest = min(max(space.axes[column].count for column in columns), _MOST_LEVELS)
    across = 3 if largest <= 5 and len(columns) > 2 else 2
    figure, panels = style.panels(len(columns), across, 1.1 + 0.3 * largest)
    for axes, column in zip(panels, columns, strict=True):
        _draw_choice(axes, analysis, column, room=90 // across)
    return figure


def _draw_choice(axes: Axes, analysis: Analysis, column: int, room: int) -> None:
    """Of many levels, the best ones."""
    axis = analysis.space.axes[column]
    trades = [trade for trade in analysis.seen_trades if trade.level.column == column]
    names = dict(sorted((int(t.level.position), t.name) for t in trades[:_MOST_LEVELS]))
    table = analysis.validated.objective.level_correlations(column)[np.ix_([*names], [*names])]
    style.heat_map(axes, table, lambda value: "1" if value > 1 - 1e-12 else f"{value:.3f}")
    style.name_ticks(axes.xaxis, range(len(names)), names.values(), room)
    style.name_ticks(axes.yaxis, range(len(names)), names.values(), 16)
    part = f", best {len(names)} of {axis.count}" if len(names) < axis.count else ""
    axes.set_title(shortened(axis.label, room - 6 - len(part)) + part, **style.PLAIN)
