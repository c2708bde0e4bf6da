"""The sparse descent's step: restore the model's feasibility in the region, then optimise it."""

from dataclasses import dataclass, replace

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.infill.local.goal import Goal
from openmdao_mixego.infill.local.model import Warps
from openmdao_mixego.infill.local.sparse.curvature import QuadraticModel
from openmdao_mixego.infill.local.sparse.frame import Frame
from openmdao_mixego.infill.local.sparse.qp import Limits
from openmdao_mixego.infill.local.sparse.restoration import restore
from openmdao_mixego.infill.local.sparse.subproblem import Subproblem
from openmdao_mixego.infill.local.step import Merit, Step

# The objective waits while the region leaves more than the first share of the violation. Up to
# the second, what is left is the solver's inaccuracy.
_FAR, _RESTORED = 0.1, 1e-3
# A violation costs this many times its multiplier, and the second share of the mean one more.
_MARGIN, _LEAST_WEIGHT = 1.5, 0.1
# A step may miss an active limit by this share of its length.
_SLACK = 0.05
# The most that an unsolved subproblem is thought to hide, in units of the objective's slope.
_HIDDEN = 1e-4


@dataclass(frozen=True)
class Infeasibility(Merit):
    """The merit of restoration: the norm of the weighted violations."""

    def exact(self, warped: Floats) -> float:
        return float(np.linalg.norm(self.weights * self.goal.excess(warped)))

    def lagrangian(self, warped: Floats) -> float:
        return self.exact(warped)


class SparsePlanner:
    """The steps that a model suggests. They go at most the share `to_bounds` of the way to one.

    Attributes
    ----------
    multipliers : the latest known of every output, unscaled; None until there are any.
    """

    def __init__(
        self,
        near: Frame,
        model: QuadraticModel,
        goal: Goal,
        radius: float,
        multipliers: Floats | None,
        to_bounds: float = 1.0,
    ) -> None:
        self._near, self._model, self.multipliers = near, model, multipliers
        self._goal, self._count = replace(goal.on(near.outputs), objective=0), len(goal.lower)
        self._box = Limits(*np.clip(np.multiply(near.bounds, to_bounds), -radius, radius))
        self._restored = restore(model, near.limits, self._box)
        self._left = near.limits.excess(model(self._restored))
        violation = np.linalg.norm(near.limits.excess(near.values))
        self._share_left = np.linalg.norm(self._left) / (violation + 1e-9)

    @property
    def is_far(self) -> bool:
        return bool(self._share_left > _FAR)

    def restoration(self) -> Step:
        """The short step that comes nearest to the limits."""
        return self._step(self._restored, Infeasibility)

    def optimum(self) -> Step:
        """The best step that gives back nothing of what restoration has won."""
        near, is_restored = self._near, bool(self._share_left <= _RESTORED)
        limits = near.limits if is_restored else near.limits.less(-self._left)
        found, unit = (
            Subproblem(self._model, limits, self._box, self._restored),
            abs(near.factors[0]),
        )
        self.multipliers = np.zeros(self._count)
        self.multipliers[near.outputs] = (
            found.multipliers[: len(near.outputs)] * near.factors / unit
        )
        step = self._step(found.step, Merit)
        # A subproblem that was left unsolved must not pass for convergence.
        gain = max(step.gain, min(found.unsolved, _HIDDEN) / unit)
        return replace(step, gain=gain, is_feasible=step.is_feasible or is_restored)

    def _step(self, offset: Floats, kind: type[Merit]) -> Step:
        near, goal, length = self._near, self._goal, np.abs(offset).max()
        start, end = near.unscaled(near.values), near.unscaled(self._model(offset))
        merit = self._merit(kind, length)
        # A step toward the limits must count as progress, whatever it does to the objective.
        loss, repaid = goal.sign * (end - start)[0], merit.penalty(start) - merit.penalty(end)
        if 0 < repaid < _MARGIN * loss:
            merit = replace(merit, weights=merit.weights * _MARGIN * loss / repaid)
        point, penalty = near.moved(offset), merit.penalty(end)
        cost, gain = goal.sign * end[0] + penalty, merit.penalty(start) - penalty - loss
        return Step(point, length, merit, start, end, penalty, cost, gain, goal.is_met(end))

    def _merit(self, kind: type[Merit], length: float) -> Merit:
        """In the objective's own units. The weights follow the multipliers, down as well as up."""
        near = self._near
        units = abs(near.factors / near.factors[0])
        multipliers = units if self.multipliers is None else self.multipliers[near.outputs]
        sizes = abs(multipliers) / units
        weights = _MARGIN * sizes + _LEAST_WEIGHT * sizes.mean() + 1e-6
        if kind is Infeasibility:
            weights[:] = max(weights.mean(), 1e-3)
        slack = _SLACK * length * (sizes > 1e-7) / abs(near.factors)
        no_warps = Warps(*np.zeros((2, len(sizes))))
        return kind(near.outputs, no_warps, self._goal, weights * units, multipliers, slack)
