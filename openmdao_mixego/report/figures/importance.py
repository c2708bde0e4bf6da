"""Which variables matter: bars for the first objective, and a table for the other responses."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from openmdao_mixego.arrays import Floats
from openmdao_mixego.report.analysis.analysis import Analysis
from openmdao_mixego.report.figures import style
from openmdao_mixego.report.wording import shortened

_MOST_VARIABLES = 16


def draw(analysis: Analysis) -> Figure:
    columns = sorted(analysis.weightiest(_MOST_VARIABLES), key=lambda c: -analysis.effects[c, 0])
    percents, (objective, *constraints) = 100 * analysis.effects[columns], analysis.validated.labels
    figure = style.new_figure(0.27 * len(columns) + (1.7 if constraints else 1.0))
    if constraints:
        bars, table = figure.subplots(1, 2, width_ratios=[7, max(len(constraints), 3)])
        _draw_table(table, percents[:, 1:], constraints)
        others = "other responses" if analysis.has_front else "constraints"
        table.set_title(f"Effect on the {others}", loc="left", **style.PLAIN)
    else:
        bars = figure.subplots()
    _draw_bars(style.dressed(bars), percents[:, 0])
    names = [analysis.space.axes[column].label for column in columns]
    style.name_ticks(bars.yaxis, range(len(columns)), names, 30)
    bars.set_title(f"Effect on {shortened(objective, 26)}", loc="left", **style.PLAIN)
    if len(columns) < analysis.space.dimension:
        style.label(bars.yaxis, f"{len(columns)} of {analysis.space.dimension} variables", None, 40)
    return figure


def _draw_bars(axes: Axes, percents: Floats) -> None:
    bars = axes.barh(range(len(percents)), percents, height=0.65, color=style.PREDICTED)
    texts = [f"{percent:.0f}%" if percent >= 0.5 else "<1%" for percent in percents]
    axes.bar_label(bars, texts, padding=3, **style.PLAIN)
    axes.set(xlim=(0, 1.15 * max(percents.max(), 1)), ylim=(len(percents) - 0.5, -0.5), xticks=[])
    axes.spines["bottom"].set_visible(False)


def _draw_table(axes: Axes, percents: Floats, constraints: list[str]) -> None:
    style.heat_map(axes, percents / 100, lambda share: f"{share:.0%}" if share > 0.005 else "")
    style.name_ticks(axes.xaxis, range(len(constraints)), constraints, 28)
    axes.set_yticks([])
