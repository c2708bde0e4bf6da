"""Leave-one-out: each run's value against what the other runs predict for it."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from openmdao_mixego.report.analysis.analysis import Analysis
from openmdao_mixego.report.analysis.cross_validation import Validation
from openmdao_mixego.report.figures import style


def draw(analysis: Analysis) -> Figure:
    validated, count = analysis.validated, len(analysis.validated.labels)
    across = 3 if count in (1, 2, 3, 5, 6, 9) else 4
    figure, panels = style.panels(count, across, 2.1)
    outputs = zip(validated.labels, validated.units, validated.validations, strict=True)
    for axes, (name, units, validation) in zip(panels, outputs, strict=True):
        _draw_output(axes, validation)
        style.label(axes.xaxis, name, units, 100 // across)
    for axes in panels[::across]:
        style.label(axes.yaxis, "predicted", None, 20)
    style.legend(figure)
    return figure


def _draw_output(axes: Axes, validation: Validation) -> None:
    """A prediction far beyond the actual values lies on the edge of the panel."""
    actual = validation.actual
    reach = style.padded(actual.min(), actual.max(), 0.5)
    predicted = np.clip(validation.predicted, *reach)
    limits = style.padded(min(*actual, *predicted), max(*actual, *predicted))
    axes.plot(limits, limits, color=style.GREY, lw=0.8, label="exact")
    for chosen, marker, colour, name in (
        (validation.covered, "o", style.SEEN, "run within its predicted 95% range"),
        (~validation.covered, "x", style.TROUBLE, "run outside it"),
    ):
        if chosen.any():
            look: dict[str, Any] = {"color": colour, "ms": 3.5, "alpha": 0.7, "label": name}
            axes.plot(actual[chosen], predicted[chosen], marker, **look)
    axes.set(xlim=limits, ylim=limits)
    axes.locator_params(nbins=4)
