"""How a front grew: its hypervolume as the runs went by."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from openmdao_mixego.report.analysis.analysis import Analysis
from openmdao_mixego.report.figures import style
from openmdao_mixego.report.figures.convergence import draw_stages


def draw(analysis: Analysis) -> Figure:
    runs, shares = analysis.front.growth
    figure, (axes,) = style.panels(1, 1, 3.0)
    draw_stages(axes, analysis.history)
    look: dict[str, Any] = {"drawstyle": "steps-post", "color": style.INK, "lw": 1.2}
    axes.plot(runs, 100 * shares, label="front so far", **look)
    found = np.array(analysis.front.indices) + 1
    heights = 100 * shares[np.searchsorted(runs, found, "right") - 1]
    axes.plot(found, heights, "o", color=style.SEEN, ms=3.5, label="run on the final front")
    axes.set_ylim(-2, 104)
    axes.grid(axis="y", color=style.RULE)
    style.label(axes.yaxis, "share of the final hypervolume", "%", 50)
    style.legend(figure)
    return figure
