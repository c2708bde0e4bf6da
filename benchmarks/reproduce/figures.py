"""The paper's two kinds of figure, side by side: box plots, and mean convergence curves."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.reproduce.results import TITLES, Runs

_COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#666666"]
_DASHES = ["-", "--", "-.", (0, (5, 1)), ":"]


def draw(methods: list[Runs], path: Path) -> None:
    benchmark = methods[0].benchmark
    figure = Figure(figsize=(11, 4), layout="constrained")
    boxes, curves = figure.subplots(1, 2)
    _draw_boxes(boxes, methods)
    _draw_curves(curves, methods)
    units = f" ({benchmark.objective.units})" if benchmark.objective.units else ""
    for axes in (boxes, curves):
        axes.axhline(benchmark.optimum, color="black", linewidth=0.7, label="optimum", zorder=0)
        axes.set_ylabel(f"best feasible {benchmark.objective.name}{units}")
        axes.spines[["top", "right"]].set_visible(False)
    curves.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    figure.suptitle(f"{TITLES[benchmark.name]}, {len(methods[0].records)} repetitions")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)


def _draw_boxes(axes: Axes, methods: list[Runs]) -> None:
    for place, (runs, colour) in enumerate(zip(methods, _COLOURS, strict=True)):
        line = {"color": colour, "linewidth": 2}
        axes.boxplot(runs.finals, positions=[place], widths=0.5, medianprops=line)
    labels = [TITLES[runs.method] for runs in methods]
    axes.set_xticks(range(len(methods)), labels, rotation=20, ha="right", rotation_mode="anchor")
    axes.set_title("At the end of the budget", fontsize="medium")


def _draw_curves(axes: Axes, methods: list[Runs]) -> None:
    n_doe = methods[0].benchmark.n_doe
    for runs, colour, dashes in zip(methods, _COLOURS, _DASHES, strict=True):
        curve = runs.mean_curve()[n_doe:]
        axes.plot(curve, color=colour, linestyle=dashes, label=TITLES[runs.method])
    axes.set_xlabel(f"model runs after the first {n_doe}")
    axes.set_title("Mean convergence", fontsize="medium")
