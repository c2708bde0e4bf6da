"""The report's plots, each as a matplotlib Figure. Nothing here uses pyplot or changes rcParams.

`study` is a driver that has run, an Optimizer, or the path of a journal. A plot for which the
study has nothing to show raises a ValueError that says why.
"""

from typing import Any

from matplotlib.figure import Figure

from openmdao_mixego.report.analysis.analysis import Analysis
from openmdao_mixego.report.figures import (
    convergence,
    correlations,
    front,
    growth,
    importance,
    slices,
    trades,
    validation,
)

__all__ = [
    "plot_convergence",
    "plot_front",
    "plot_importance",
    "plot_leave_one_out",
    "plot_level_correlations",
    "plot_slices",
    "plot_trades",
]


def plot_convergence(study: Any) -> Figure:
    """The objective of every run, with the initial design, infeasible and failed runs marked.

    With several objectives, the growth of the front.
    """
    analysis = Analysis(study)
    has_grown = analysis.has_front and analysis.history.front_indices
    return (growth if has_grown else convergence).draw(analysis)


def plot_front(study: Any) -> Figure:
    """The designs that no other dominates, coloured by the choice that matters most."""
    return front.draw(Analysis(study))


def plot_trades(study: Any) -> Figure:
    """For each level of each choice, the best run, and the predicted best with its range."""
    return trades.draw(Analysis(study))


def plot_importance(study: Any) -> Figure:
    """Each variable's total Sobol index in the predicted objective and constraints."""
    return importance.draw(Analysis(study))


def plot_slices(study: Any) -> Figure:
    """The predicted objective along each variable through the best design."""
    return slices.draw(Analysis(study))


def plot_level_correlations(study: Any) -> Figure:
    """The correlation between the levels of each categorical variable, in the objective."""
    return correlations.draw(Analysis(study))


def plot_leave_one_out(study: Any) -> Figure:
    """Each run's responses against their predictions from the other runs."""
    return validation.draw(Analysis(study))
