"""Expected hypervolume improvement (EHVI), in logarithms, times the probability of feasibility.

The objectives are independent, so the volume that a run is expected to dominate in a box is the
product over the objectives of EI(upper) - EI(lower), where EI(c) = E[max(0, c - cost)].
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtr

from openmdao_mixego.arrays import Floats
from openmdao_mixego.infill.criteria.criterion import Criterion
from openmdao_mixego.infill.criteria.global_model import GlobalModel
from openmdao_mixego.infill.pareto.boxes import Boxes, undominated_boxes
from openmdao_mixego.infill.pareto.cost import USUAL_REFERENCE, Cost
from openmdao_mixego.infill.pareto.front import Front

# A warp is taken as straight between the boxes' corners, and these further scaled costs.
_KNOTS = np.append(np.sinh(np.linspace(-4, 6, 41)) / 4, USUAL_REFERENCE)
# This share of each belief has a heavy tail, so that a dominated point still has a slope to climb.
_HEAVY = 1e-8
# The caution that each objective past the second adds.
_CAUTION = 0.5
_TINY = np.finfo(float).tiny


@dataclass(frozen=True)
class Outlook:
    """How a run is valued.

    Attributes
    ----------
    inflation : multiplies every objective's deviation.
    caution : by so many deviations each objective is taken to be worse than predicted.
    smoothing : a share of each objective's spread, by which it is less certain everywhere.
    tail : the length of all the scaled costs past the usual reference point, together.
    """

    inflation: float = 1.0
    smoothing: float = 0.0
    tail: float = 0.2
    caution: float = 0.0

    def cautious(self, front: Front) -> "Outlook":
        """The objectives conflict, but their surrogates are independent: far from the runs, all
        may seem good at once. That error multiplies in a volume, so it grows with their number."""
        return replace(self, caution=_CAUTION * (len(front.costs) - 2))


def constrained_log_ehvi(
    model: GlobalModel, front: Front, outlook: Outlook, rng: np.random.Generator
) -> Criterion:
    boxes = undominated_boxes(front.values, front.reference, rng)
    improvement = LogEHVI(front.costs, boxes, outlook)
    return ConstrainedLogEHVI(model.criterion(None).terms, improvement=improvement)


class LogEHVI:
    def __init__(self, costs: Sequence[Cost], boxes: Boxes, outlook: Outlook) -> None:
        sides = zip(costs, boxes.lower.T, boxes.upper.T, strict=True)
        self._sides = [_Sides(*side, outlook) for side in sides]
        self._weight = boxes.weight

    def __call__(self, points: Floats) -> Floats:
        volumes = math.prod(sides(points) for sides in self._sides)
        return np.log(self._weight * np.sum(volumes, axis=1) + _TINY)

    def with_gradients(self, points: Floats) -> tuple[Floats, Floats]:
        """The values (m,), and their gradients along the ordered axes (m, d)."""
        parts = [sides.with_derivatives(points) for sides in self._sides]
        volumes = np.prod([lengths[0] for lengths, _ in parts], axis=0)
        total = volumes.sum(1) + _TINY
        gradients = []
        for lengths, slopes in parts:
            others = volumes / np.where(lengths[0] > 0, lengths[0], np.inf)
            gradients.append(np.einsum("km,kmd->md", (others * lengths[1:]).sum(2) / total, slopes))
        return np.log(self._weight * total), np.add.reduce(gradients)


@dataclass(frozen=True)
class ConstrainedLogEHVI(Criterion):
    """log EHVI, added to the `terms` of the constraints."""

    improvement: LogEHVI = field(kw_only=True)

    def smoothed(self, points: Floats, smoothings: Floats) -> Floats:
        # Only the constraints have cliffs to smooth.
        return super().smoothed(points, smoothings) + self.improvement(points)

    def with_gradients(self, points: Floats) -> tuple[Floats, Floats]:
        values, gradients = self.improvement.with_gradients(points)
        log_pof, slopes = super().with_gradients(points) if self.terms else (0.0, 0.0)
        return values + log_pof, gradients + slopes


class _Sides:
    """How much of each box's side a run is expected to dominate, in one objective.

    The belief is normal on the warped scale, but volume counts on the user's: so each stretch
    between two knots is weighted by its length on the one scale over its length on the other.
    """

    def __init__(self, cost: Cost, lower: Floats, upper: Floats, outlook: Outlook) -> None:
        knots = np.union1d(_KNOTS[upper.max() > _KNOTS], np.append(lower[lower > -np.inf], upper))
        self._surrogate, self._sign = cost.surrogate, cost.sign
        self._inflation, self._blur = outlook.inflation, outlook.smoothing * cost.surrogate.spread
        self._caution = outlook.caution
        self._warped = cost.sign * cost.warped(knots)
        lengths = np.diff(cost.measure(knots, outlook.tail))
        self._stretch = lengths / np.maximum(np.diff(self._warped), 1e-13)
        self._lower, self._upper = np.searchsorted(knots, [lower, upper], side="right")

    def __call__(self, points: Floats) -> Floats:
        """The lengths, of shape (m, boxes)."""
        scores, wide = self._scores(*self._surrogate.predict(points))
        return self._sides(wide * _normal(scores)[0])

    def with_derivatives(self, points: Floats) -> tuple[Floats, Floats]:
        """The lengths with their derivatives by the mean and the deviation (3, m, boxes), and
        the gradients of those two (2, m, d)."""
        mean, std, slopes = self._surrogate.predict_with_gradients(points)
        scores, wide = self._scores(mean, std)
        improvement, probability, density = _normal(scores)
        by_std = density * self._inflation**2 * std[:, None] / wide - self._caution * probability
        return self._sides(
            np.array([wide * improvement, -self._sign * probability, by_std])
        ), slopes

    def _scores(self, mean: Floats, std: Floats) -> tuple[Floats, Floats]:
        wide = np.hypot(self._inflation * std, self._blur)[:, None]
        return (self._warped - (self._sign * mean + self._caution * std)[:, None]) / wide, wide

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
    probability = ndtr(z) + _HEAVY * tail / root
    density = np.exp(-0.5 * np.minimum(z * z, 200)) / np.sqrt(2 * np.pi) + _HEAVY / root
    return z * probability + density, probability, density
