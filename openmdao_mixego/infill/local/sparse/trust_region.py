"""The sparse descent: restore the model's feasibility within the region, then optimise it there."""

from dataclasses import dataclass, replace

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.history import History
from openmdao_mixego.infill.local.descent import Descent
from openmdao_mixego.infill.local.goal import Goal
from openmdao_mixego.infill.local.model import Warps
from openmdao_mixego.infill.local.sparse.curvature import QuadraticModel
from openmdao_mixego.infill.local.sparse.frame import Frame
from openmdao_mixego.infill.local.sparse.qp import Limits
from openmdao_mixego.infill.local.sparse.restoration import restore
from openmdao_mixego.infill.local.sparse.subproblem import Subproblem
from openmdao_mixego.infill.local.step import Merit, Step

_MANY_VARIABLES, _MANY_EQUALITIES, _SPARSE = 100, 10, 1 / 3
_FIRST_RADIUS = 0.25
# A trajectory's first guess is made for Newton's method, so the first restoration may go far.
_FIRST_RESTORATION = 2.0
_MOST_SECANTS = 10
# The parent's secants count as taken this far away.
_INHERITED = 0.3
# The objective waits while the region leaves more than this share of the violation.
_RESTORED = 0.1
# A step may miss an active limit by the first share of its length, and no limit by the second.
_SLACK, _MOST_MISS = 0.05, 0.2
# Every violation is priced at no less than this share of the mean multiplier.
_LEAST_WEIGHT = 0.1
# Restoration is stuck when so many runs have removed less than this share of the violation.
_PATIENCE, _PROGRESS = 6, 0.1


def is_sparse(history: History, row: int) -> bool:
    """Whether this descent suits the problem better than the dense one, judged at one run."""
    formulation, jacobian = history.formulation, history.sparse_jacobian(row)
    assert jacobian is not None
    (outputs, variables), equalities = jacobian.shape, np.equal(*formulation.output_limits).sum()
    has_many = variables >= _MANY_VARIABLES or equalities >= _MANY_EQUALITIES
    is_thin = jacobian.count_nonzero() <= _SPARSE * outputs * variables
    return formulation.is_large or (has_many and is_thin)


@dataclass(frozen=True)
class Infeasibility(Merit):
    """The merit of restoration: the norm of the weighted violations."""

    def exact(self, warped: Floats) -> float:
        return float(np.linalg.norm(self.weights * self.goal.excess(warped)))

    def lagrangian(self, warped: Floats) -> float:
        return self.exact(warped)


class SparseTrustRegion(Descent):
    """Descends from the run `centre`, with the scales and the curvature of the descent `parent`."""

    _widest = 4.0

    def __init__(
        self, history: History, goal: Goal, centre: int, parent: Descent | None = None
    ) -> None:
        super().__init__(history, goal, centre)
        parent = parent if isinstance(parent, SparseTrustRegion) else None
        self.near: Frame = Frame(history, goal, centre, parent.near if parent else None)
        self._inherited: list[tuple[int, int]] = parent._pairs if parent else []
        self._multipliers: Floats | None = parent._multipliers if parent else None
        self._violations: list[float] = []
        # In a resumed study, the runs that did not better the centre show how far to trust.
        later = [self.near.distance(history.points[r]) for r in self.near.nearest() if r > centre]
        is_guess = not (parent or self.is_feasible or self.near.nearest())
        self.radius = min([*later, _FIRST_RESTORATION if is_guess else _FIRST_RADIUS])
        self.refit()

    @property
    def is_stuck(self) -> bool:
        """Whether it can go no further, or restoration has come to rest outside the limits."""
        past, step = self._violations, self.step
        if self.has_stalled or not isinstance(step.merit, Infeasibility):
            return self.has_stalled
        is_slow = len(past) > _PATIENCE and past[-1] > (1 - _PROGRESS) * past[-1 - _PATIENCE]
        return is_slow or (
            step.decrease < 1e-3 * step.merit.exact(step.start) and not self.is_cut_short
        )

    def correction(self) -> Step:
        return self._step(self._restored, self.step.merit)

    def learn(self, row: int) -> None:
        run, near, step = self._history.evaluations[row], self.near, self.step
        outputs, achieved = self._history.outputs[row], -np.inf
        if run.violation < np.inf and run.gradients is not None:
            misses = abs(
                near.limits.excess(np.array([near.values, outputs[near.outputs] * near.factors]))
            )
            if isinstance(step.merit, Infeasibility) or misses[1].max() <= max(
                misses[0].max(), _MOST_MISS * min(step.length, 1)
            ):
                achieved = step.achieved(outputs)
        if achieved > 0:
            self.centre = row
        if self._model.is_linear:
            self.radius = min(self.radius, max(step.length, _FIRST_RADIUS))
        if isinstance(step.merit, Infeasibility):
            left = step.merit(self._history.outputs[self.centre]) / step.merit.exact(step.start)
            self._violations.append(left * (self._violations or [1.0])[-1])
        else:
            self._violations = []
        self._resize(achieved)

    def refit(self) -> None:
        history = self._history
        self.near = near = Frame(history, self._goal, self.centre, self.near)
        has_gradients = history.has_gradients
        own = [(self.centre, row) for row in near.nearest() if has_gradients[row]]
        self._pairs: list[tuple[int, int]] = (own + self._inherited)[:_MOST_SECANTS]
        secants = [near.secant(a, b, _INHERITED * (a != self.centre)) for a, b in self._pairs]
        self._model = model = QuadraticModel(near.values, near.jacobian, secants)
        radius = max(self.radius, 1e-8)
        box = Limits(*np.clip(near.bounds, -radius, radius))
        self._restored = offset = restore(model, near.limits, box)
        violation, left = (
            np.linalg.norm(near.limits.excess(v)) for v in (near.values, model(offset))
        )
        is_far = left > _RESTORED * violation or (not secants and radius > _FIRST_RADIUS)
        if is_far and not self.is_feasible:
            self.step = self.trial = self._step(offset, self._merit(offset, Infeasibility))
            return
        slip = near.limits.excess(model(offset)) * (left > 1e-3 * violation)
        found = Subproblem(model, near.limits.less(-slip), box, offset)
        self._multipliers = np.zeros(history.outputs.shape[1])
        self._multipliers[near.outputs] = found.multipliers * near.factors / abs(near.factors[0])
        step = self._step(found.step, self._merit(found.step, Merit))
        step = replace(step, is_feasible=step.is_feasible or not slip.any())
        # A subproblem that was left unsolved must not pass for convergence.
        self.step = self.trial = replace(
            step, gain=max(step.gain, min(found.unsolved, 1e-4) / abs(near.factors[0]))
        )
        if self.is_feasible:
            history.penalise(2 * abs(self._multipliers))

    def _merit(self, offset: Floats, kind: type[Merit]) -> Merit:
        """In the objective's own units. The weights follow the multipliers, down as well as up."""
        near, goal = self.near, self._goal.on(self.near.outputs)
        goal = replace(goal, objective=0)
        units = abs(near.factors / near.factors[0])
        multipliers = units if self._multipliers is None else self._multipliers[near.outputs]
        sizes = abs(multipliers) / units
        weights = 1.5 * sizes + _LEAST_WEIGHT * sizes.mean() + 1e-6
        if kind is Infeasibility:
            weights = np.full(len(sizes), max(weights.mean(), 1e-3))
        # A step toward the limits must count as progress, whatever it does to the objective.
        end = self._model(offset)
        repaid = weights @ (abs(near.limits.excess(near.values)) - abs(near.limits.excess(end)))
        if 0 < repaid < 1.5 * (loss := end[0] - near.values[0]):
            weights *= 1.5 * loss / repaid
        slack = _SLACK * np.abs(offset).max() * (sizes > 1e-7) / abs(near.factors)
        no_warps = Warps(*np.zeros((2, len(sizes))))
        return kind(near.outputs, no_warps, goal, weights * units, multipliers, slack)

    def _step(self, offset: Floats, merit: Merit) -> Step:
        near, goal = self.near, merit.goal
        start, end = near.values / near.factors, self._model(offset) / near.factors
        penalty = merit.penalty(end)
        cost = goal.sign * end[0] + penalty
        gain = goal.sign * start[0] + merit.penalty(start) - cost
        length = np.abs(offset).max()
        return Step(
            near.moved(offset), length, merit, start, end, penalty, cost, gain, goal.is_met(end)
        )
