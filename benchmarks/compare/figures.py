"""Convergence curves and data profiles."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from benchmarks.compare.plan import CASES, OURS, OURS_BY_DEFAULT, PEERS
from benchmarks.compare.results import Results, Run
from benchmarks.compare.trial import CLOSE_ENOUGH

STYLES: dict[str, dict] = {
    OURS: {"label": "MixedEGODriver", "color": "#0072b2", "linewidth": 2.2},
    OURS_BY_DEFAULT: {"label": "MixedEGODriver, own n_doe", "color": "#56b4e9", "linestyle": ":"},
    "egobox": {"label": "EGObox", "color": "#d55e00", "linestyle": "--"},
    "optuna": {"label": "Optuna GPSampler", "color": "#009e73", "linestyle": "-."},
    "cobyqa": {"label": "COBYQA", "color": "#cc79a7", "linestyle": "--"},
    "cobyla": {"label": "COBYLA", "color": "#e69f00", "linestyle": "-."},
}
# Regret is drawn within these limits. Nothing feasible lies above the top.
FLOOR, CEILING = 1e-6, 10.0


def draw(results: Results, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    exact = [p for p in results.problems if not CASES[p].noise]  # noise leaves no curve to draw
    for held_out, suffix in [(False, ""), (True, "-held-out")]:
        if problems := [p for p in exact if CASES[p].held_out == held_out]:
            for name, figure in [("convergence", convergence), ("data-profile", data_profile)]:
                figure(results, problems).savefig(folder / f"compare-{name}{suffix}.png", dpi=90)


def convergence(results: Results, problems: Sequence[str]) -> Figure:
    """The median regret and its quartiles, as far as every seed of an optimiser went."""
    rows = math.ceil(len(problems) / 3)
    figure = Figure(figsize=(10.5, 2.5 * rows + 0.7), layout="constrained")
    for number, problem in enumerate(problems, start=1):
        axes, case = figure.add_subplot(rows, 3, number), CASES[problem]
        for optimizer in results.optimizers:
            if runs := results.runs(optimizer, problem):
                _draw_band(axes, runs, case.max_evals, STYLES[optimizer])
        axes.axhline(CLOSE_ENOUGH, color="0.6", linewidth=0.7)
        axes.set(title=problem, yscale="log", ylim=(FLOOR / 2, CEILING), xlim=(0, case.max_evals))
    figure.supxlabel("model runs (a cross: a time limit or a crash stopped a run there)")
    figure.supylabel("regret: median, quartiles")
    _add_legend(figure)
    return figure


def _draw_band(axes: Axes, runs: Sequence[Run], budget: int, style: dict) -> None:
    counts = np.arange(1, min(budget, *(run.horizon for run in runs)) + 1)
    regrets = np.clip([[run.regret(count) for count in counts] for run in runs], FLOOR, 1e9)
    low, middle, high = np.quantile(regrets, [0.25, 0.5, 0.75], axis=0)
    axes.step(counts, middle, where="post", **style)
    axes.fill_between(counts, low, high, step="post", color=style["color"], alpha=0.15, lw=0)
    if counts[-1] < budget:
        axes.plot(counts[-1], middle[-1], "x", color=style["color"])


def data_profile(results: Results, problems: Sequence[str]) -> Figure:
    """The share of runs that are close to the optimum, by the share of the budget spent.

    It counts the seeds that all ran, and stops all where one was cut short.
    """
    rivals = [name for name in (OURS, *PEERS) if name in results.optimizers] or results.optimizers
    contests = [(CASES[p].max_evals, runs) for p in problems for runs in results.matched(rivals, p)]
    shares = np.linspace(0, 1, 201)
    figure = Figure(figsize=(9.5, 3.9), layout="constrained")
    for axes, closeness in zip(figure.subplots(1, 2, sharey=True), [1e-2, 1e-4], strict=True):
        for place, name in enumerate(rivals if contests else ()):
            solved = [
                [
                    runs[place].regret(count) <= closeness
                    for count in np.minimum(shares * budget, min(run.horizon for run in runs))
                ]
                for budget, runs in contests
            ]
            axes.step(shares, np.mean(solved, axis=0), where="post", **STYLES[name])
        axes.set(title=f"within {100 * closeness:g}% of the optimum", xlim=(0, 1), ylim=(0, 1.02))
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.grid(color="0.9")
    figure.supxlabel("share of the budget of model runs spent")
    figure.supylabel(f"share of {len(contests)} searches")
    _add_legend(figure)
    return figure


def _add_legend(figure: Figure) -> None:
    lines = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    shown = [lines[style["label"]] for style in STYLES.values() if style["label"] in lines]
    figure.legend(handles=shown, loc="outside upper center", ncols=3, frameon=False)
