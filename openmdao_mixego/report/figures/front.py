"""The front: one objective against the other, or parallel axes and pairs for more of them."""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure

from openmdao_mixego.arrays import Floats, Indices
from openmdao_mixego.formulation.responses import Objective
from openmdao_mixego.report.analysis.analysis import Analysis
from openmdao_mixego.report.analysis.front import Front
from openmdao_mixego.report.figures import style
from openmdao_mixego.report.wording import heading, number, shortened

# Colours that stay apart for colour-blind readers, each with a shape for print.
_LOOKS = [
    (style.SEEN, "o"),
    ("#e08a00", "s"),
    ("#009e73", "^"),
    ("#c2509a", "D"),
    ("#56b4e9", "v"),
    ("#7a4a1d", "P"),
]
_REST = "#59626e", "X"
_DOMINATED = "#c3cad3"
_MOST_PAIRED = 4
_LARGEST_MARKER = 60
# White rims tell a few markers apart, and wash the colour out of a crowd.
_MOST_RIMMED = 80


class _Series(NamedTuple):
    """The places on the front that share a level. `links` names each one's run, for the page."""

    label: str
    colour: str
    marker: str
    places: Indices
    links: list[str] | None


def draw(analysis: Analysis, linked: bool = False) -> Figure:
    """If `linked`, each design is a link to `#run-N` in an SVG file."""
    front, count = analysis.front, len(analysis.formulation.objectives)
    series = _series(front, linked)
    if count == 2:
        figure, (axes,) = style.panels(1, 1, 4.9)
        _draw_pair(axes, analysis, series, front.across, 1 - front.across, room=50)
    else:
        pairs = list(combinations(range(count), 2)) if count <= _MOST_PAIRED else []
        heights = [3.6] + [2.5] * (len(pairs) // 3)
        figure = style.new_figure(sum(heights) + 0.35)
        grid = figure.add_gridspec(len(heights), 3, height_ratios=heights)
        _draw_parallel(figure.add_subplot(grid[0, :]), analysis, series, labelled=not pairs)
        for place, (x, y) in enumerate(pairs, 3):
            _draw_pair(style.dressed(figure.add_subplot(grid[place])), analysis, series, x, y, 28)
    style.legend(figure, columns=5 if len(series) > 3 else 7)
    for handle in figure.legends[0].legend_handles:
        if isinstance(handle, PathCollection):
            handle.set_sizes([_LARGEST_MARKER])
    return figure


def _series(front: Front, linked: bool) -> list[_Series]:
    """The commonest levels get a colour each, in the order in which the front meets them."""
    along = front.values[:, front.across].argsort()
    if (choice := front.choice) is None:
        names = np.full(len(front), "front", dtype=object)
    else:
        prefix = shortened(choice.axis.label, 14)
        texts = ["inactive" if level is None else level for level in choice.levels]
        names = np.array([f"{prefix}: {text}" for text in texts], dtype=object)
    groups = {name: np.flatnonzero(names == name) for name in names[along]}
    common = sorted(groups, key=lambda name: -len(groups[name]))[: len(_LOOKS)]
    named = [(name, places) for name, places in groups.items() if name in common]
    if rest := [places for name, places in groups.items() if name not in common]:
        named.append(("other levels", np.concatenate(rest)))
    return [
        _Series(
            shortened(name, 32),
            *look,
            places,
            [f"#run-{front.indices[place] + 1}" for place in places] if linked else None,
        )
        for (name, places), look in zip(named, [*_LOOKS, _REST], strict=False)
    ]


def _draw_pair(
    axes: Axes, analysis: Analysis, series: list[_Series], x: int, y: int, room: int
) -> None:
    front, history = analysis.front, analysis.history
    outputs, alone = history.outputs[:, [x, y]], len(front.objectives) == 2
    behind = np.array([run.feasible for run in history.evaluations])
    behind[front.indices] = False
    if alone:  # a staircase, since nothing between two designs is known to be attainable
        steps = "steps-pre" if front.objectives[x].maximize else "steps-post"
        stairs = outputs[front.indices][front.values[:, x].argsort()]
        axes.plot(*stairs.T, drawstyle=steps, color=_DOMINATED, lw=0.9, zorder=1)
    size = (1.0 if alone else 0.5) * np.clip(2400 / len(front), 22, _LARGEST_MARKER)
    rim = "white" if len(front) <= _MOST_RIMMED else "face"
    for label, colour, marker, places, links in series:
        look: dict[str, Any] = {"c": colour, "marker": marker, "edgecolors": rim, "linewidths": 0.4}
        across, up = front.values[places][:, [x, y]].T
        axes.scatter(across, up, s=size, zorder=3, label=label, urls=links, **look)
    look = {"mfc": "none", "mec": style.INK, "zorder": 4}
    axes.plot(*outputs[analysis.best_index], "o", ms=size**0.5 + 7, label="compromise", **look)
    shown = outputs[front.indices]
    if (baseline := history.baseline) and baseline.feasible:
        at = outputs[[run is baseline for run in history.evaluations]]
        # One far from the front would squeeze it into a corner.
        if np.all(np.ptp(np.vstack([shown, at]), axis=0) <= 3 * np.ptp(shown, axis=0)):
            axes.plot(*at.T, "*", ms=11, label="baseline", **look)
            shown = np.vstack([shown, at])
    if len(front) == 1:
        shown = np.vstack([shown, outputs[behind]])
    (left, bottom), (right, top) = shown.min(0), shown.max(0)
    axes.set(xlim=style.padded(left, right), ylim=style.padded(bottom, top, 0.08))
    low, high = np.transpose([axes.get_xlim(), axes.get_ylim()])
    if (behind := behind & ((low < outputs) & (outputs < high)).all(1)).any():
        look = {"color": _DOMINATED, "ms": 3.5, "mew": 0, "zorder": 1}
        axes.plot(*outputs[behind].T, "o", label="dominated run", **look)
    axes.grid(color=style.RULE)
    axes.locator_params(nbins=9 if alone else 4)
    for axis, objective in ((axes.xaxis, front.objectives[x]), (axes.yaxis, front.objectives[y])):
        style.label(axis, objective.name, objective.units, room)
        if alone:
            axis.label.set_text(f"{axis.label.get_text()}, {_sense(objective)}")


def _draw_parallel(axes: Axes, analysis: Analysis, series: list[_Series], labelled: bool) -> None:
    """A line for each design. The best value of every objective is at the top."""
    front, across = analysis.front, np.arange(len(analysis.front.objectives))
    merits = -front.values * [objective.sign for objective in front.objectives]
    spans = np.ptp(merits, axis=0)
    heights = np.where(spans, (merits - merits.min(0)) / np.where(spans, spans, 1), 0.5)
    lines = np.dstack([np.broadcast_to(across, heights.shape), heights])
    look: dict[str, Any] = {"lw": np.clip(60 / len(front), 1.0, 2.2)}
    look["alpha"] = np.clip(60 / len(front), 0.45, 0.9)
    for label, colour, _, places, links in series:
        name = label if labelled else None
        axes.add_collection(
            LineCollection([*lines[places]], color=colour, label=name, urls=links, **look)
        )
    if analysis.best_index in front.indices:
        own = heights[front.indices.index(analysis.best_index)]
        look = {"color": style.INK, "mfc": "none", "ms": 9, "lw": 1.3, "ls": "--"}
        axes.plot(across, own, marker="o", label="compromise" if labelled else None, **look)
    for column in range(len(across)):
        _draw_scale(axes, column, front.values[heights[:, column].argsort(), column])
    room = 110 // len(across)
    names = [
        f"{heading(shortened(o.name, room - 6), o.units and shortened(o.units, 8))}\n{_sense(o)}"
        for o in front.objectives
    ]
    axes.set_xticks(across, names, **style.PLAIN)
    axes.set(xlim=(-0.25, across[-1] + 0.25), ylim=(-0.1, 1.1), yticks=[])
    axes.tick_params(length=0, top=True, bottom=False, labeltop=True, labelbottom=False)
    axes.spines[:].set_visible(False)


def _draw_scale(axes: Axes, column: int, worst_first: Floats) -> None:
    axes.plot([column] * 2, [0, 1], color=style.INK, lw=0.8, zorder=1)
    for value, height, side in ((worst_first[0], -0.03, "top"), (worst_first[-1], 1.03, "bottom")):
        axes.text(column, height, number(value, 4), ha="center", va=side, **style.PLAIN)


def _sense(objective: Objective) -> str:
    return "more is better" if objective.maximize else "less is better"
