"""The sparse descent: which problems get it, what it learns from, and which steps it accepts."""

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.history import History
from openmdao_mixego.infill.local.descent import LEAST_RADIUS, Descent, MeritBelow
from openmdao_mixego.infill.local.goal import Goal
from openmdao_mixego.infill.local.sparse.curvature import QuadraticModel, Secant
from openmdao_mixego.infill.local.sparse.frame import Frame
from openmdao_mixego.infill.local.sparse.planner import Infeasibility, SparsePlanner
from openmdao_mixego.infill.local.sparse.slope_errors import error_sizes, slope_errors
from openmdao_mixego.infill.local.step import Step

_MANY_VARIABLES, _MANY_EQUALITIES, _MOST_DENSITY = 100, 10, 1 / 3
_FIRST_RADIUS = 0.25
# A trajectory's first guess is made for Newton's method, so the first restoration may go far.
_FIRST_RESTORATION = 2.0
# It can run into bounds that trap it. So a second try goes only this fraction to the boundary.
_SECOND_TRY = 0.5
_MOST_SECANTS = 10
# The parent's secants count as taken this far away.
_INHERITED = 0.3
# Whatever it gains, a step may not miss a limit by more than this share of its length.
_MOST_MISS = 0.2
# Restoration is stuck when so many runs have removed less than this share of the violation,
# or when the model sees less than the last share to remove.
_PATIENCE, _PROGRESS, _AT_REST = 6, 0.1, 1e-3


def is_sparse(history: History, row: int) -> bool:
    """Whether this descent suits the problem better than the dense one, judged at one run."""
    formulation, jacobian = history.formulation, history.sparse_jacobian(row)
    assert jacobian is not None
    (outputs, variables), equalities = jacobian.shape, np.equal(*formulation.output_limits).sum()
    is_thin = jacobian.count_nonzero() <= _MOST_DENSITY * outputs * variables
    is_large = formulation.is_large or (variables >= _MANY_VARIABLES and is_thin)
    return bool(is_large or equalities >= _MANY_EQUALITIES)


class SparseTrustRegion(Descent):
    """It starts with the scales, the curvature and the multipliers of the descent `parent`."""

    _widest = 4.0

    def __init__(
        self, history: History, goal: Goal, centre: int, parent: Descent | None = None
    ) -> None:
        super().__init__(history, goal, centre)
        parent = parent if isinstance(parent, SparseTrustRegion) else None
        self.near: Frame = Frame(history, goal, centre, parent.near if parent else None)
        self._inherited: list[tuple[int, int]] = parent._pairs if parent else []
        self._multipliers: Floats | None = parent._multipliers if parent else None
        # The share of the violation that each of the latest steps of restoration has left.
        self._shares_left: list[float] = []
        self._detour: Step | None = None
        self._error_sizes: Floats = parent._error_sizes if parent else np.zeros(0)
        rows = self.near.nearest()
        # With no curvature yet, an infeasible guess is only restored.
        self._is_blind = not (parent or self.is_feasible or rows)
        self._guess = (centre, self.near) if self._is_blind else None
        self._retried: int | None = None
        # In a resumed study, the runs that did not better the centre show how far to trust.
        later = [self.near.distance(history.points[row]) for row in rows if row > centre]
        self.radius = min([*later, _FIRST_RESTORATION if self._is_blind else _FIRST_RADIUS])
        self.refit()

    @property
    def is_restoring(self) -> bool:
        return isinstance(self.step.merit, Infeasibility)

    @property
    def is_stuck(self) -> bool:
        latest = self._shares_left[-_PATIENCE:]
        is_slow = len(latest) == _PATIENCE and float(np.prod(latest)) > 1 - _PROGRESS
        return self.has_stalled or (self.is_restoring and (is_slow or self._is_at_rest))

    @property
    def _is_at_rest(self) -> bool:
        step = self.step
        return step.decrease < _AT_REST * step.merit.exact(step.start) and not self.is_cut_short

    @property
    def gradient_test(self) -> MeritBelow | None:
        return (
            MeritBelow(self.step.merit, np.inf)
            if self.step is self._detour
            else super().gradient_test
        )

    def correction(self) -> Step:
        return self._planner.restoration()

    def learn(self, row: int) -> None:
        run, step, outputs = self._history.evaluations[row], self.step, self._history.outputs
        near, most_miss = self.near, _MOST_MISS * min(step.length, 1)
        if run.violation == np.inf or run.gradients is None:
            achieved = -np.inf
        elif step is self._detour:
            achieved = 1.0
        elif self.is_restoring or not self._strays(row, near.outputs, near.factors, most_miss):
            achieved = step.achieved(outputs[row])
        else:
            achieved = -np.inf
        if achieved > 0:
            self.centre = row
        if self._is_blind:
            self.radius, self._is_blind = max(step.length, _FIRST_RADIUS), False
        if self.is_restoring:
            self._shares_left.append(
                step.merit(outputs[self.centre]) / step.merit.exact(step.start)
            )
        else:
            self._shares_left = []
        self._resize(achieved)
        if self._guess and self.is_stuck and not self.is_feasible:
            # A poor guess can lead into a trap. What has been learnt since leads another way.
            (self.centre, self.near), self._guess = self._guess, None
            self.radius, self._shares_left, self._retried = _FIRST_RESTORATION, [], self.centre
            self.refit()

    def refit(self) -> None:
        history, has_gradients = self._history, self._history.has_gradients
        self.near = near = Frame(history, self._goal, self.centre, self.near)
        own = [(self.centre, row) for row in near.nearest() if has_gradients[row]]
        self._pairs: list[tuple[int, int]] = (own + self._inherited)[:_MOST_SECANTS]
        secants = [near.secant(a, b, _INHERITED * (a != self.centre)) for a, b in self._pairs]
        model = self._model(secants, len(own))
        radius = max(self.radius, 0.1 * LEAST_RADIUS)
        to_bounds = _SECOND_TRY if self.centre == self._retried else 1.0
        planner = SparsePlanner(near, model, self._goal, radius, self._multipliers, to_bounds)
        self._planner = planner
        must_restore = (planner.is_far or self._is_blind) and not self.is_feasible
        self.step = self.trial = planner.restoration() if must_restore else planner.optimum()
        if must_restore and self._is_at_rest and self._detour is None:
            # This may be a saddle of the violation, as where a gradient vanishes. So once, the
            # objective chooses a step that is taken whatever comes of it.
            planner = SparsePlanner(near, model, self._goal, _FIRST_RADIUS, self._multipliers)
            self.step = self.trial = self._detour = planner.optimum()
        self._multipliers = planner.multipliers

    def _model(self, secants: list[Secant], own: int) -> QuadraticModel:
        """A row that the nearest secants have once shown to be off is mended from then on."""
        near, sizes = self.near, self._error_sizes
        sizes = sizes if len(sizes) == len(near.values) else np.zeros(len(near.values))
        if own > 1:
            self._error_sizes = sizes = np.maximum(sizes, error_sizes(near.jacobian, secants[:2]))
        if not (own and sizes.any()):
            return QuadraticModel(near.values, near.jacobian, secants)
        errors = slope_errors(near.jacobian, secants[:own], sizes)
        secants = [each._replace(misses=each.misses - errors @ each.step) for each in secants]
        return QuadraticModel(near.values, near.jacobian + errors, secants)
