"""Constrained expected improvement, in logarithms: log EI + the sum of log PoF."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.gp.process import Surrogate
from openmdao_mixego.infill.normal import log_between, log_improvement, log_probability
from openmdao_mixego.surrogates import Surrogates, output_limits


class Term(Protocol):
    """One surrogate's share of the criterion."""

    @property
    def surrogate(self) -> Surrogate: ...

    def __call__(self, mean: Floats, std: Floats) -> tuple[Floats, Floats, Floats]:
        """The share, and its derivatives by the mean and by the standard deviation."""


@dataclass(frozen=True)
class Improvement:
    """log E[max(0, sign (target - t))], where t is the warped objective."""

    surrogate: Surrogate
    target: float
    sign: float
    doubt: float = 1.0

    def __call__(self, mean: Floats, std: Floats) -> tuple[Floats, Floats, Floats]:
        wide = std * self.doubt
        z = self.sign * (self.target - mean) / wide
        value, slope = log_improvement(z)
        return value + np.log(wide), -self.sign * slope / wide, (1 - slope * z) / std


@dataclass(frozen=True)
class Within:
    """log P(lower <= t <= upper); either limit may be infinite."""

    surrogate: Surrogate
    lower: float
    upper: float
    doubt: float = 1.0

    def __call__(self, mean: Floats, std: Floats) -> tuple[Floats, Floats, Floats]:
        wide = std * self.doubt
        if np.isfinite(self.lower) and np.isfinite(self.upper):
            above, below = (mean - self.lower) / wide, (self.upper - mean) / wide
            value, by_above, by_below = log_between(above, below)
            return value, (by_above - by_below) / wide, -(by_above * above + by_below * below) / std
        side, limit = (1, self.lower) if np.isfinite(self.lower) else (-1, self.upper)
        z = side * (mean - limit) / wide
        value, slope = log_probability(z)
        return value, side * slope / wide, -slope * z / std


@dataclass(frozen=True)
class Near:
    """The log density of t at an equality's target, relative to its peak.

    The probability of landing within the tolerance would only reward staying next to the data.
    """

    surrogate: Surrogate
    target: float
    tolerance: float

    def __call__(self, mean: Floats, std: Floats) -> tuple[Floats, Floats, Floats]:
        variance = std**2 + (0.3 * self.tolerance) ** 2
        pull = (self.target - mean) / variance
        return -0.5 * pull**2 * variance, pull, pull**2 * std


class Criterion:
    """A sum of terms, to be maximised."""

    def __init__(self, terms: Sequence[Term]) -> None:
        self.terms = terms

    def __call__(self, points: Floats) -> Floats:
        shares = (term(*term.surrogate.predict(points))[0] for term in self.terms)
        return sum(shares, np.zeros(len(points)))

    def with_gradients(self, points: Floats) -> tuple[Floats, Floats]:
        """The values (m,), and their gradients along the ordered axes (m, d)."""
        values, gradients = [], []
        for term in self.terms:
            mean, std, slopes = term.surrogate.predict_with_gradients(points)
            value, by_mean, by_std = term(mean, std)
            values.append(value)
            gradients.append(by_mean[:, None] * slopes[0] + by_std[:, None] * slopes[1])
        return np.add.reduce(values), np.add.reduce(gradients)


def expected_improvement(
    surrogates: Surrogates, best: float | None, doubt: float = 1.0, margin: float = 0.0
) -> Criterion:
    """EI x PoF on the best feasible objective; PoF alone while there is none."""
    formulation = surrogates.formulation
    objective, *constraints = surrogates.outputs
    terms: list[Term] = []
    if best is not None:
        sign = formulation.objective.sign
        target = float(objective.warp(np.array(best)))
        terms.append(Improvement(objective, target - sign * margin, sign, doubt))
    slack = [s for c in formulation.constraints.values() for s in c.tolerance / c.scaler]
    limits = output_limits(formulation)[1:]
    for surrogate, (lower, upper), tolerance in zip(constraints, limits, slack, strict=True):
        low, high = (float(surrogate.warp(np.array(limit))) for limit in (lower, upper))
        if lower == upper:
            terms.append(Near(surrogate, low, float(surrogate.warp(lower + tolerance)) - low))
        elif np.isfinite(lower) or np.isfinite(upper):
            terms.append(Within(surrogate, low, high, doubt**1.0))
    if viability := surrogates.viability:
        terms.append(Within(viability, float(viability.warp(np.array(0.0))), np.inf))
    return Criterion(terms)
