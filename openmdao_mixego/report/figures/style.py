"""What the figures share: colours, panels, and labels that stay plain text."""

import io
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, MaxNLocator

from openmdao_mixego.arrays import Floats
from openmdao_mixego.report.wording import heading, number, shortened

# Blue is what was run, and orange what is predicted. The page uses the same.
SEEN, PREDICTED, TROUBLE = "#1f5fa8", "#c2620a", "#c0303a"
INK, GREY, RULE, SHADE = "#1d2530", "#7d8794", "#e3e7ec", "#f9e3e4"
WIDTH = 10.5
FONT_SIZE = 9
# For all text that holds a user's words: a pair of `$` is not mathematics.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False, "fontsize": FONT_SIZE}

_HEAT = LinearSegmentedColormap.from_list("heat", ["#86b1e0", "#f7f7f7", "#f0a45a"])


class _WholeValues(Formatter):
    """Each tick in full: a common factor in the corner would collide with a long label."""

    def __call__(self, value: float, position: int | None = None) -> str:
        return number(value, 10)

    def format_ticks(self, values: list[float]) -> list[str]:
        round_off = 1e-12 * np.max(np.abs(values), initial=0)
        return [self(value if abs(value) > round_off else 0) for value in values]


class _NotebookFigure(Figure):
    """A notebook draws a plain Figure only once pyplot has started its backend."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def new_figure(height: float) -> Figure:
    figure = _NotebookFigure(figsize=(WIDTH, height))
    figure.set_layout_engine("constrained", h_pad=0.07, w_pad=0.07)
    return figure


def panels(count: int, columns: int, height: float, **options: Any) -> tuple[Figure, list[Axes]]:
    """A grid whose rows are each `height` inches high, with room for a legend above."""
    rows = math.ceil(count / columns)
    figure = new_figure(rows * height + 0.35)
    grid = figure.add_gridspec(rows, columns, **options)
    return figure, [dressed(figure.add_subplot(grid[i])) for i in range(count)]


def dressed(axes: Axes) -> Axes:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    axes.tick_params(labelsize=FONT_SIZE - 0.5, color=GREY, length=3)
    axes.set_axisbelow(True)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
        axis.set_major_formatter(_WholeValues())
    return axes


def label(axis: Axis, name: str, units: str | None, room: int) -> None:
    units = units and shortened(units, room // 2)
    axis.set_label_text(heading(shortened(name, room - len(heading("", units))), units), **PLAIN)


def name_ticks(
    axis: Axis, places: Sequence[float] | Floats, names: Iterable[str], room: int
) -> None:
    """Names along the bottom are slanted if, side by side, they would take more than `room`."""
    names = list(names)
    slant: dict[str, Any] = {}
    if axis is axis.axes.xaxis and len(names) * (max(map(len, names)) + 1) > room:
        slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
        room = 18
    axis.set_ticks(places, [shortened(name, room) for name in names], **PLAIN, **slant)


def legend(figure: Figure, columns: int = 7) -> None:
    """Above the panels, with each label once."""
    handles: dict[str, Artist] = {}
    for axes in figure.axes:
        found, labels = axes.get_legend_handles_labels()
        handles |= zip(labels, found, strict=True)
    options: dict[str, Any] = {"frameon": False, "fontsize": FONT_SIZE, "columnspacing": 1.3}
    options |= {"loc": "outside upper left", "ncols": columns}
    for text in figure.legend(handles.values(), handles, **options).get_texts():
        text.set(**PLAIN)


def heat_map(axes: Axes, values: Floats, spell: Callable[[float], str]) -> None:
    """Values from -1 to 1 in cells centred on whole numbers, with the first row on top."""
    x, y = (np.arange(size + 1) - 0.5 for size in values.shape[::-1])
    axes.pcolormesh(x, y, values, cmap=_HEAT, vmin=-1, vmax=1, edgecolors="white")
    look: dict[str, Any] = {"ha": "center", "va": "center", "in_layout": False, "color": INK}
    for (row, column), value in np.ndenumerate(values):
        axes.text(column, row, spell(value), fontsize=FONT_SIZE - 1, **look)
    axes.set_ylim(y[-1], y[0])
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)


def padded(low: float, high: float, share: float = 0.06) -> tuple[float, float]:
    """Limits for an axis that shows this range, however narrow."""
    pad = share * max(high - low, 1e-6 * abs(high)) or 1.0
    return low - pad, high + pad


def shade(axes: Axes, edges: Floats, chosen: Sequence[bool], colour: str, name: str) -> None:
    """Colour the full height of each chosen cell between two edges."""
    changes = edges[np.flatnonzero(np.diff([False, *chosen, False]))]
    spans = [(start, end - start) for start, end in changes.reshape(-1, 2)]
    options: dict[str, Any] = {"color": colour, "lw": 0, "zorder": 0, "label": name}
    axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), **options)
