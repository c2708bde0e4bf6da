"""Logarithmic coordinates for real axes of positive numbers, in which a step is a ratio.

A point's own coordinates stay linear, since floating point resolves them even over many decades.
Whatever samples, steps or compares does so in the logarithmic ones, which also run from 0 to 1.
"""

from collections.abc import Sequence
from typing import Self

import numpy as np

from openmdao_mixego.arrays import Floats, Indices
from openmdao_mixego.formulation.axes import Axis

# log(upper / lower) above which linear steps are too coarse: about three and a half decades.
WIDE = 8.0
_GRID = np.linspace(0, 1, 513)
_ROUND_OFF = 1e-11


class LogScale:
    """Maps some continuous `columns` of a point, or of rows of them.

    An axis whose log ratio is 0 stays linear. `lower` and `upper` are the limits in either form.
    """

    def __init__(self, axes: Sequence[Axis], columns: Indices) -> None:
        self.columns = columns
        self.log_ratios = np.array([axes[column].log_ratio for column in columns])
        self.lower, self.upper = np.reshape([axes[c].limits for c in columns], (-1, 2)).T
        self._bent = np.flatnonzero(self.log_ratios)
        self._ratios = self.log_ratios[self._bent]
        self._growths = np.expm1(self._ratios)

    @classmethod
    def wider_than(cls, log_ratio: float, axes: Sequence[Axis]) -> Self:
        return cls(
            axes, np.flatnonzero([a.count == np.inf and a.log_ratio > log_ratio for a in axes])
        )

    def __call__(self, points: Floats) -> Floats:
        """The columns alone; not finite so far out of bounds that there is no logarithm."""
        logs = points[..., self.columns].astype(float)
        with np.errstate(all="ignore"):
            logs[..., self._bent] = np.log1p(self._growths * logs[..., self._bent]) / self._ratios
        return logs

    def moved(self, point: Floats, step: Floats) -> Floats:
        """The point that a step along the columns leads to. One that ends at a bound is on it."""
        end = self(point) + step
        at_limits = [end < self.lower + _ROUND_OFF, end > self.upper - _ROUND_OFF]
        return self._with(point, np.select(at_limits, [self.lower, self.upper], self._linear(end)))

    def to_log(self, points: Floats) -> Floats:
        """Whole points. A coordinate below 0 is left as it is."""
        if not self.columns.size:
            return points
        linear = points[..., self.columns]
        return self._with(points, np.where(linear < 0, linear, self(points)))

    def from_log(self, points: Floats) -> Floats:
        """Whole points, with the columns within their limits."""
        if not self.columns.size:
            return points
        return self._with(points, self._linear(points[..., self.columns]))

    def slopes(self, points: Floats) -> Floats:
        """The derivative of each coordinate of whole points by its logarithmic one."""
        slopes, bent = np.ones(points.shape), self.columns[self._bent]
        slopes[..., bent] = self._ratios * np.abs(points[..., bent] + 1 / self._growths)
        return slopes

    def spread(self, quantiles: Floats) -> Floats:
        """Half evenly and half by decades: a tiny lower bound may be just a stand-in for zero."""
        logs = quantiles.copy()
        for column, ratio in zip(self.columns[self._bent], self._ratios, strict=True):
            shares = (_GRID + np.expm1(ratio * _GRID) / np.expm1(ratio)) / 2
            logs[..., column] = np.interp(quantiles[..., column], shares, _GRID)
        return self.from_log(logs)

    def _linear(self, logs: Floats) -> Floats:
        linear = logs.clip(self.lower, self.upper)
        linear[..., self._bent] = np.expm1(self._ratios * linear[..., self._bent]) / self._growths
        return linear

    def _with(self, points: Floats, values: Floats) -> Floats:
        points = points.copy()
        points[..., self.columns] = values
        return points
