"""Expected hypervolume improvement (EHVI), in logarithms, times the probability of feasibility.

The objectives are independent, so the volume that a run is expected to dominate in a box is the
product over the objectives of EI(upper) - EI(lower), where EI(c) = E[max(0, c - cost)].
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr

from openmdao_mixego.arrays import Floats
from openmdao_mixego.infill.criteria.criterion import Criterion
from openmdao_mixego.infill.pareto.boxes import Boxes
from openmdao_mixego.infill.pareto.front import Cost

# A warp is taken as straight between the boxes' corners, and these further scaled costs.
_KNOTS = np.sinh(np.linspace(-5, 5, 41)) / 4
# This share of each belief has a heavy tail, so that a dominated point still has a slope to climb.
_TAIL = 1e-8


class LogEHVI:
    """`inflation` multiplies every deviation."""

    def __init__(self, costs: list[Cost], boxes: Boxes, inflation: float = 1.0) -> None:
        self._sides = list(map(_Sides, costs, boxes.lower.T, boxes.upper.T))
        self._surrogates = [cost.surrogate for cost in costs]
        self._weight, self._inflation = boxes.weight, inflation

    def smoothed(self, points: Floats, smoothings: Floats) -> Floats:
        """The values with each smoothing, of shape (smoothings, m)."""
        volumes = np.ones(1)
        for surrogate, sides in zip(self._surrogates, self._sides, strict=True):
            mean, std = surrogate.predict(points)
            wide = np.hypot(self._inflation * std, smoothings[:, None] * surrogate.spread)
            volumes = volumes * sides.expected(mean, wide)
        return np.log(self._weight * volumes.sum(-1) + np.finfo(float).tiny)

    def with_gradients(self, points: Floats) -> tuple[Floats, Floats]:
        """The values (m,), and their gradients along the ordered axes (m, d)."""
        beliefs = [surrogate.predict_with_gradients(points) for surrogate in self._surrogates]
        lengths = [
            sides.with_derivatives(mean, self._inflation * std)
            for sides, (mean, std, _) in zip(self._sides, beliefs, strict=True)
        ]
        volumes = np.prod([length[0] for length in lengths], axis=0)
        total = volumes.sum(1) + np.finfo(float).tiny
        gradients = []
        for length, (_, _, slopes) in zip(lengths, beliefs, strict=True):
            others = volumes / np.where(length[0] > 0, length[0], np.inf)
            by_mean, by_std = (others * length[1:]).sum(2) / total
            gradients.append(by_mean * slopes[0].T + self._inflation * by_std * slopes[1].T)
        return np.log(self._weight * total), np.add.reduce(gradients).T


@dataclass(frozen=True)
class ConstrainedLogEHVI(Criterion):
    """log EHVI, added to the `terms` of the constraints."""

    improvement: LogEHVI = field(kw_only=True)

    def smoothed(self, points: Floats, smoothings: Floats) -> Floats:
        # Only the constraints have cliffs to smooth.
        return super().smoothed(points, smoothings) + self.improvement.smoothed(points, np.zeros(1))

    def with_gradients(self, points: Floats) -> tuple[Floats, Floats]:
        values, gradients = self.improvement.with_gradients(points)
        log_pof, slopes = super().with_gradients(points) if self.terms else (0.0, 0.0)
        return values + log_pof, gradients + slopes


class _Sides:
    """How much of each box's side a run is expected to dominate, in one objective.

    The belief is normal on the warped scale, but volume counts on the user's: so each stretch
    between two knots is weighted by its length on the one scale over its length on the other.
    """

    def __init__(self, cost: Cost, lower: Floats, upper: Floats) -> None:
        knots = np.union1d(_KNOTS[upper.max() > _KNOTS], np.append(lower[lower > -np.inf], upper))
        self._sign, self._warped = cost.sign, cost.sign * cost.warped(knots)
        self._stretch = np.diff(knots) / np.maximum(np.diff(self._warped), 1e-13)
        self._lower, self._upper = np.searchsorted(knots, [lower, upper], side="right")

    def expected(self, mean: Floats, std: Floats) -> Floats:
        return self._sides(std[..., None] * _normal(self._scores(mean, std))[0])

    def with_derivatives(self, mean: Floats, std: Floats) -> Floats:
        """The lengths, and their derivatives by the mean and the deviation: (3, m, boxes)."""
        improvement, probability, density = _normal(self._scores(mean, std))
        return self._sides(
            np.array([std[:, None] * improvement, -self._sign * probability, density])
        )

    def _scores(self, mean: Floats, std: Floats) -> Floats:
        return (self._warped - self._sign * mean[:, None]) / std[..., None]

    def _sides(self, at_knots: Floats) -> Floats:
        """From EI at the knots on the warped scale. Nothing counts below the first knot."""
        totals = np.zeros((*at_knots.shape[:-1], len(self._warped) + 1))
        np.cumsum(np.diff(at_knots) * self._stretch, axis=-1, out=totals[..., 2:])
        return totals.take(self._upper, -1) - totals.take(self._lower, -1)


def _normal(z: Floats) -> tuple[Floats, Floats, Floats]:
    """EI on z for a unit deviation, its slope, and EI less z times that.

    The tail is Student's with two degrees of freedom, whose EI is (z + sqrt(2 + z^2)) / 2.
    """
    root = np.sqrt(2 + z * z)
    tail = np.maximum(z, 0) + 1 / (root + np.abs(z))
    probability = ndtr(z) + _TAIL * tail / root
    density = np.exp(-0.5 * np.minimum(z * z, 200)) / np.sqrt(2 * np.pi) + _TAIL / root
    return z * probability + density, probability, density
