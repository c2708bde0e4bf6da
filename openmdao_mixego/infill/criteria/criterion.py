"""Constrained expected improvement, in logarithms: log EI + the sum of log PoF."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.infill.criteria.terms import Term


@dataclass(frozen=True)
class Criterion:
    """A sum of terms, to be maximised.

    Smoothing makes every output less certain, by that share of its spread. It shows what a point
    at the foot of a constraint's cliff might be worth after a short climb.
    """

    terms: Sequence[Term]
    smoothing: float = 0.0

    def __call__(self, points: Floats) -> Floats:
        return self.smoothed(points, np.zeros(1))[0]

    def smoothed(self, points: Floats, smoothings: Floats) -> Floats:
        """The values with each of several further smoothings, of shape (smoothings, m)."""
        total = np.zeros((len(smoothings), len(points)))
        for term in self.terms:
            mean, std = term.surrogate.predict(points)
            extra = (self.smoothing + smoothings[:, None]) * term.surrogate.spread
            total += term(mean, np.hypot(std, extra))[0]
        return total

    def with_gradients(self, points: Floats) -> tuple[Floats, Floats]:
        """The values (m,), and their gradients along the ordered axes (m, d)."""
        values, gradients = [], []
        for term in self.terms:
            mean, std, slopes = term.surrogate.predict_with_gradients(points)
            wide = np.hypot(std, self.smoothing * term.surrogate.spread)
            value, by_mean, by_wide = term(mean, wide)
            values.append(value)
            gradients.append(by_mean * slopes[0].T + (by_wide * std / wide) * slopes[1].T)
        return np.add.reduce(values), np.add.reduce(gradients).T
