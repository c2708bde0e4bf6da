"""Progress against cost, and a cheap level's objective against the accurate one's."""

import numpy as np
from matplotlib.figure import Figure

from openmdao_mixego.report.analysis.analysis import Analysis
from openmdao_mixego.report.analysis.fidelity import Agreement
from openmdao_mixego.report.figures import style


def progress(analysis: Analysis) -> Figure:
    """Values far worse than the accurate ones lie outside the panel."""
    formulation, runs, objective = analysis.formulation, analysis.history.runs, analysis.objective
    spent = np.cumsum([run.cost * (run.origin != "data") for run in runs])
    values = np.array([run.objective for run in runs])
    is_cheap = np.array([formulation.depth_of(run.fidelity) > 0 for run in runs])
    counts = np.array([run.feasible for run in runs]) & ~is_cheap
    figure, (axes,) = style.panels(1, 1, 3.0)
    for chosen, marker, colour, name in (
        (is_cheap, ".", style.GREY, "cheap run"),
        (~is_cheap & ~counts, "x", style.TROUBLE, "infeasible run"),
        (counts, "o", style.SEEN, "feasible run"),
    ):
        if chosen.any():
            axes.plot(spent[chosen], values[chosen], marker, color=colour, ms=4, label=name)
    best = objective.sign * np.fmin.accumulate(np.where(counts, objective.sign * values, np.nan))
    axes.plot(spent, best, drawstyle="steps-post", color=style.INK, lw=1.2, label="best so far")
    if len(usual := np.sort(objective.sign * values[np.isfinite(values)])) > 4:
        shown = np.append(objective.sign * usual[[len(usual) // 10, -len(usual) // 4]], best)
        axes.set_ylim(style.padded(np.nanmin(shown), np.nanmax(shown)))
    style.label(
        axes.xaxis, "cost spent", "s" if formulation.cost_function == "seconds" else None, 50
    )
    style.label(axes.yaxis, objective.name, objective.units, 40)
    style.legend(figure)
    return figure


def against_accurate(analysis: Analysis, agreements: list[Agreement]) -> Figure:
    objective = analysis.objective
    figure, panels = style.panels(len(agreements), 3, 2.6)
    for axes, (level, cheap, accurate) in zip(panels, agreements, strict=True):
        ends = style.padded(min(*cheap, *accurate), max(*cheap, *accurate))
        axes.plot(ends, ends, color=style.GREY, lw=0.8, label="equal")
        axes.plot(cheap, accurate, "o", color=style.SEEN, ms=4, label="design run at both levels")
        axes.locator_params(nbins=4)
        style.label(axes.xaxis, f"{objective.name} at {level}", objective.units, 36)
    style.label(panels[0].yaxis, "accurate", objective.units, 30)
    style.legend(figure)
    return figure
