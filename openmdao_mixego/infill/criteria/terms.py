"""The terms of the criterion: each turns one surrogate's prediction into a logarithm."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.gp.normal import log_between, log_improvement, log_probability
from openmdao_mixego.gp.process import Predictor


class Term(Protocol):
    @property
    def surrogate(self) -> Predictor: ...

    def __call__(self, mean: Floats, std: Floats) -> tuple[Floats, Floats, Floats]:
        """The term, and its derivatives by the mean and by the standard deviation."""


@dataclass(frozen=True)
class LogEI:
    """log E[max(0, sign (target - t))], with t's deviation multiplied by `inflation`."""

    surrogate: Predictor
    target: float
    sign: float
    inflation: float

    def __call__(self, mean: Floats, std: Floats) -> tuple[Floats, Floats, Floats]:
        wide = std * self.inflation
        z = self.sign * (self.target - mean) / wide
        value, slope = log_improvement(z)
        return value + np.log(wide), -self.sign * slope / wide, (1 - slope * z) / std


@dataclass(frozen=True)
class LogPoF:
    """log P(lower <= t <= upper), with t's deviation multiplied by `inflation`."""

    surrogate: Predictor
    lower: float
    upper: float
    inflation: float

    def __call__(self, mean: Floats, std: Floats) -> tuple[Floats, Floats, Floats]:
        wide = std * self.inflation
        if -np.inf < self.lower and self.upper < np.inf:
            above, below = (mean - self.lower) / wide, (self.upper - mean) / wide
            value, by_above, by_below = log_between(above, below)
            return value, (by_above - by_below) / wide, -(by_above * above + by_below * below) / std
        side, limit = (1, self.lower) if self.upper == np.inf else (-1, self.upper)
        z = side * (mean - limit) / wide
        value, slope = log_probability(z)
        return value, side * slope / wide, -slope * z / std


@dataclass(frozen=True)
class LogDensity:
    """The log density of t at an equality's target, relative to its peak.

    The probability of landing within the tolerance would only reward staying next to the data.
    """

    surrogate: Predictor
    target: float
    tolerance: float

    def __call__(self, mean: Floats, std: Floats) -> tuple[Floats, Floats, Floats]:
        variance = std**2 + (0.3 * self.tolerance) ** 2
        pull = (self.target - mean) / variance
        return -0.5 * pull**2 * variance, pull, pull**2 * std


@dataclass(frozen=True)
class Barrier:
    """0 where t is at least `margin` standard deviations above 0, and steeply less elsewhere.

    A failure says nothing of the objective, so the expected improvement stays high where runs
    fail. No probability of success is small enough to outweigh it for ever; a wall is.
    """

    surrogate: Predictor
    margin: float

    def __call__(self, mean: Floats, std: Floats) -> tuple[Floats, Floats, Floats]:
        z = mean / std
        shortfall = np.maximum(self.margin - z, 0)
        slope = 2e3 * shortfall / std
        return -1e3 * shortfall**2, slope, -slope * z
