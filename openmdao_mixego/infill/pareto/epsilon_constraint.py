"""One place on a front, sought by gradients: the least of one objective with the others limited."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.history import History
from openmdao_mixego.infill.local.descent import Descent
from openmdao_mixego.infill.local.goal import Goal
from openmdao_mixego.infill.local.neighbourhood import Neighbourhood
from openmdao_mixego.infill.local.sparse.trust_region import SparseTrustRegion, is_sparse
from openmdao_mixego.infill.local.trust_region import FIRST_RADIUS, TrustRegion
from openmdao_mixego.infill.policy.bid import Bid, GradientTest, SearchState, always

# Each inequality is kept so far off, for each unit of the precision and of its own slope.
_CAUTION = 0.3
# A descent need land only roughly on its limits, and at their optimum: to so many precisions.
_SLACK = 4
# A gap's middle lies near the front: its first region is this share of the way between the sides.
_MIDDLE_RADIUS = 0.15


class EpsilonConstraint(NamedTuple):
    """The least cost in one `objective`, with each other's within `limits`. Costs are unscaled.

    A `precision` is the share of each objective's `span` that is not worth another step.
    """

    objective: int
    limits: Floats
    span: Floats
    precision: float
    is_end: bool = False

    def goal(self, near: Neighbourhood) -> Goal:
        """A step right to a constraint would break it half the time, so it stays a little off."""
        formulation = near.history.formulation
        goal = Goal.of(formulation, self.objective)
        margins = np.zeros(len(goal.lower))
        margins[near.outputs] = np.linalg.norm(near.gradients(0), axis=1)
        margins = np.minimum(_CAUTION * self.precision * margins, (goal.upper - goal.lower) / 4)
        lower, upper = goal.lower + margins, goal.upper - margins
        tolerance = goal.tolerance + margins
        for column, objective in enumerate(formulation.objectives):
            if column != self.objective:
                side = upper if objective.sign > 0 else lower
                side[column] = objective.sign * self.limits[column]
                tolerance[column] = _SLACK * self.precision * self.span[column]
        return replace(goal, lower=lower, upper=upper, tolerance=tolerance)


@dataclass(frozen=True)
class _Unforeseen:
    """A `GradientTest`: a run that meets the goal at the cost foreseen is the last."""

    goal: Goal
    cost: float
    tolerance: float
    is_worthwhile: GradientTest

    def __call__(self, outputs: Floats) -> bool:
        miss = abs(self.goal.sign * outputs[self.goal.objective] - self.cost)
        is_last = miss < self.tolerance and self.goal.is_met(outputs)
        return not is_last and self.is_worthwhile(outputs)


class FrontDescent:
    """Solves a `subproblem` from the run `row`, which has gradients.

    Attributes
    ----------
    step : what to run next.
    failures : how many of its runs have failed.
    sides : until its first run, the two designs of its own category that it should land between.
    """

    def __init__(
        self,
        history: History,
        subproblem: EpsilonConstraint,
        row: int,
        radius: float | None = None,
        sides: Floats | None = None,
    ) -> None:
        self._history, self.subproblem, self.sides = history, subproblem, sides
        near = Neighbourhood(history, row)
        self.goal, self._scale = subproblem.goal(near), near.scale
        self._first, self.failures = row, 0
        self._start(row, radius)

    @property
    def costs(self) -> Floats:
        """Where on the front its step should land."""
        costs = self.subproblem.limits.copy()
        costs[self.subproblem.objective] = self.step.cost
        return costs

    @property
    def is_stale(self) -> bool:
        return self._planned_at < len(self._history)

    @property
    def _precision(self) -> float:
        """Until the ends are found the front's span is too small, but the way come is a scale."""
        objective, _, span, share, _ = self.subproblem
        costs = self._history.costs[[self._first, self.region.centre], objective]
        return float(share * max(span[objective], np.ptp(costs)))

    def refit(self) -> None:
        self.region.refit()
        self._plan()

    def bid(self, state: SearchState, gain: float) -> Bid | None:
        """A step that has been run, or that a rule forbids, shrinks the region."""
        region = self.region
        if middle := self._middle(state):
            return middle._replace(gain=gain)
        if (point := state.admissible.admitted(self.step.point)) is None:
            region.shrink()
            self._plan()
            return None
        assert region.gradient_test
        goes_on = self.subproblem.is_end or (self.step is region.step and region.is_cut_short)
        tolerance = 0.0 if goes_on else self._precision
        test = _Unforeseen(self.goal, self.step.cost, tolerance, region.gradient_test)
        return Bid(point, "descent", gain, 1, test, self, self._learn)

    def _middle(self, state: SearchState) -> Bid | None:
        """A better starting point, if the first step leaves the ball between the sides.

        With many variables, a model may not yet know how the outputs bend across the front.
        """
        if self.sides is None:
            return None
        first, second, own = self._scale(np.vstack([self.sides, self.step.point]))
        point = state.admissible.admitted(self._scale.moved(self.sides[0], (second - first) / 2))
        if point is None or (own - first) @ (own - second) <= 0:
            return None
        learn = partial(self._learn, radius=_MIDDLE_RADIUS * np.abs(second - first).max())
        return Bid(point, "descent", gradient_test=always, owner=self, on_result=learn)

    def _learn(self, row: int, radius: float | None = None) -> None:
        """From a run that was not the region's own step, the descent starts anew."""
        region, self.sides = self.region, None
        self.failures += bool(self._history.evaluations[row].failure)
        if self._history.has_gradients[row] and (radius or self.step is not region.step):
            self._start(row, radius or region.radius)
        else:
            region.learn(row)
            self._plan()

    def _start(self, row: int, radius: float | None) -> None:
        history = self._history
        self.region: Descent = (
            SparseTrustRegion(history, self.goal, row)
            if is_sparse(history, row)
            else TrustRegion(history, self.goal, row, True, radius=radius or FIRST_RADIUS)
        )
        self._plan()

    def _plan(self) -> None:
        """Only a feasible run joins the front, so near its end it just restores feasibility."""
        self.step, self._planned_at = self.region.step, len(self._history)
        if not self._history.evaluations[self.region.centre].feasible:
            correction = self.region.correction()
            loss = correction.cost - self.step.cost
            if correction.is_feasible and loss < _SLACK * self._precision:
                self.step = correction
