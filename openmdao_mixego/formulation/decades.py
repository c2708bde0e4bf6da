"""Real axes that span many decades, on which all but the top few lie next to the coordinate 0.

A point's coordinates stay linear, since floating point resolves them there. Whatever samples,
steps or compares along such an axis does so in its *logarithmic* coordinate, also from 0 to 1.
"""

from collections.abc import Sequence

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.axes import Axis

# log(upper / lower) above which linear steps are too coarse: about three and a half decades.
WIDE = 8.0
_GRID = np.linspace(0, 1, 513)


class Decades:
    """Maps points, or rows of them. Other axes, and coordinates below 0, are left as they are."""

    def __init__(self, axes: Sequence[Axis], wide: float = WIDE) -> None:
        self.columns = [c for c, a in enumerate(axes) if a.count == np.inf and a.log_ratio > wide]
        self._ratios = np.array([axes[column].log_ratio for column in self.columns])
        self._growths = np.expm1(self._ratios)

    def to_log(self, points: Floats) -> Floats:
        if not self.columns:
            return points
        linear = points[..., self.columns]
        logs = np.log1p(self._growths * linear.clip(0)) / self._ratios
        return self._with(points, logs + linear.clip(None, 0))

    def from_log(self, points: Floats) -> Floats:
        """The result is within the bounds."""
        if not self.columns:
            return points
        logs = points[..., self.columns].clip(0, 1)
        return self._with(points, np.expm1(self._ratios * logs) / self._growths)

    def slopes(self, points: Floats) -> Floats:
        """The derivative of each linear coordinate by its logarithmic one."""
        own = self._ratios * (points[..., self.columns].clip(0) + 1 / self._growths)
        return self._with(np.ones(points.shape), own)

    def spread(self, quantiles: Floats) -> Floats:
        """Half evenly and half by decades: a tiny lower bound may be just a stand-in for zero."""
        logs = quantiles.copy()
        for column, ratio in zip(self.columns, self._ratios, strict=True):
            shares = (_GRID + np.expm1(ratio * _GRID) / np.expm1(ratio)) / 2
            logs[..., column] = np.interp(quantiles[..., column], shares, _GRID)
        return self.from_log(logs)

    def _with(self, points: Floats, values: Floats) -> Floats:
        points = points.copy()
        points[..., self.columns] = values
        return points
