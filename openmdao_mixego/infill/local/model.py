"""The local model of every output: a power law, and a kernel expansion of what that leaves over.

    t(d) = t(0) + sum_j g_j x_j(d) + curvature |d|^2 / 2 + sum_a kernel terms about run a

t is the output or its logarithm, d the step from the centre, and x_j the variable raised to the
output's own exponent. So a linear, a reciprocal and a monomial response are all met exactly, as
by the intervening variables of structural optimisation.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.infill.local.goal import Goal

# 0 stands for the logarithm. The first is taken where the data do not tell.
EXPONENTS = np.array([1.0, 0.0, -1.0, -2.0, -3.0, 2.0])
# Physical quantities have their pole at 0, and ratios less one at -1 or 1.
_POLES = (0.0, -1.0, 1.0)


@dataclass(frozen=True)
class Warps:
    """t = side log(side (y - pole)) for each output; t = y where the side is 0."""

    poles: Floats
    sides: Floats

    @classmethod
    def candidates(cls, values: Floats, goal: Goal) -> list[Self]:
        """No warp, then a logarithm about each pole, where values and limits keep to one side."""
        limits = np.array([goal.lower, goal.upper])
        seen = np.vstack([values, np.where(np.isfinite(limits), limits, values[0])])
        found = [cls(np.zeros(values.shape[1]), np.zeros(values.shape[1]))]
        for pole in _POLES:
            sides = np.sign(seen[0] - pole) * (np.ptp(np.sign(seen - pole), axis=0) == 0)
            if pole:
                sides *= (sides == -pole) & (found[1].sides == 0)
            found.append(cls(np.full(len(sides), pole), sides))
        return found

    @classmethod
    def chosen(cls, candidates: list[Self], choice: np.ndarray) -> Self:
        table = np.array([(warps.poles, warps.sides) for warps in candidates])
        return cls(*table[choice, :, np.arange(len(choice))].T)

    def __call__(self, values: Floats) -> Floats:
        logarithm = np.log(np.maximum(self._reach(values), 1e-300))
        return np.where(self.sides == 0, values, self.sides * logarithm)

    def admits(self, values: Floats) -> bool:
        return bool((self._reach(values) > 0).all())

    def slopes(self, values: Floats) -> Floats:
        return 1 / self._reach(values)

    def inverse(self, warped: Floats) -> Floats:
        reach = np.exp(np.minimum(self.sides * warped, 600))
        return np.where(self.sides == 0, warped, self.poles + self.sides * reach)

    def _reach(self, values: Floats) -> Floats:
        return np.where(self.sides == 0, 1, np.where(self.sides < 0, -1, 1) * (values - self.poles))


def powers(offsets: Floats, log_ratios: Floats, exponents: Floats | float) -> tuple[Floats, Floats]:
    """The variables raised to an exponent, and their slopes; 0 and 1 at the centre."""
    rates = exponents * log_ratios + 1e-12
    growth = np.expm1(np.minimum(rates * offsets, 150))
    return growth / rates, growth + 1


def inverse_multiquadric(squares: Floats) -> tuple[Floats, Floats, Floats]:
    """k = (1 + r^2)^(-1/2), with -2 dk/d(r^2) and 4 d2k/d(r^2)^2.

    It is smooth, yet its heavy tail bears runs at very different distances.
    """
    inverse = 1 / (1 + squares)
    kernel = np.sqrt(inverse)
    return kernel, kernel * inverse, 3 * kernel * inverse**2


@dataclass(frozen=True)
class KernelExpansion:
    """For k runs at `offsets`, the sum of w k(r) and of v . (the gradient of k by the run).

    Attributes
    ----------
    lengths : each output's length, of shape (m,).
    apart : the part of each run's squared distance that no step can change, of shape (k,).
    weights, slope_weights : w, of shape (m, k), and v, of shape (m, k, n) or None.
    """

    offsets: Floats
    apart: Floats
    lengths: Floats
    weights: Floats
    slope_weights: Floats | None = None

    def __call__(self, step: Floats) -> tuple[Floats, Floats]:
        gaps, lengths = step - self.offsets, self.lengths[:, None]
        kernel, first, second = inverse_multiquadric(((gaps**2).sum(1) + self.apart) / lengths**2)
        values, pulls = self.weights * kernel, self.weights * first
        if self.slope_weights is None:
            return values.sum(1), -pulls @ gaps / lengths**2
        along = np.einsum("mkn,kn->mk", self.slope_weights, gaps) / lengths
        direct = np.einsum("mk,mkn->mn", first, self.slope_weights) / lengths
        return (values + first * along).sum(1), direct - (
            pulls + second * along
        ) @ gaps / lengths**2


@dataclass(frozen=True)
class LocalModel:
    """`constant`, `exponents` have shape (m,); `slopes` (m, n); `curvatures` broadcasts to that."""

    warps: Warps
    log_ratios: Floats
    exponents: Floats
    constant: Floats
    slopes: Floats
    curvatures: Floats
    expansion: KernelExpansion
    metric: Floats

    def __call__(self, step: Floats) -> tuple[Floats, Floats]:
        """The warped outputs, and their gradients of shape (m, n)."""
        terms, rises = powers(step, self.log_ratios, self.exponents[:, None])
        step = step @ self.metric
        values, gradients = self.expansion(step)
        bends = self.curvatures * step
        values = values + self.constant + (self.slopes * terms).sum(1) + 0.5 * bends @ step
        return values, self.slopes * rises + (gradients + bends) @ self.metric.T

    def through(self, values: Floats, gradients: Floats) -> Self:
        """The same bends, with these values and gradients at the centre."""
        own_values, own_gradients = self(np.zeros(len(self.metric)))
        constant = self.constant + self.warps(values) - own_values
        slopes = self.slopes + gradients * self.warps.slopes(values)[:, None] - own_gradients
        return replace(self, constant=constant, slopes=slopes)
