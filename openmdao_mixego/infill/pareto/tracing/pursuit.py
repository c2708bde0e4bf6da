"""One place on the front, sought by gradients: an epsilon-constraint descent."""

from dataclasses import dataclass, replace

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.history import History
from openmdao_mixego.infill.local.goal import Goal
from openmdao_mixego.infill.local.neighbourhood import Neighbourhood
from openmdao_mixego.infill.local.trust_region import TrustRegion
from openmdao_mixego.infill.policy.bid import GradientTest

# Each inequality is kept so far off, for each unit of an aim's precision and of its own slope.
_CAUTION = 0.3
# A limit on another objective only says roughly where to land: to so many times the precision.
_LIMIT_SLACK = 5
_MOST_SETBACKS = 3
# Within so many times the least gain of its aim, a pursuit that breaks a limit only mends that.
_NEARLY_THERE = 3.0


@dataclass(frozen=True)
class Aim:
    """The least cost in one objective, with each other's within `limits`. Costs are unscaled.

    Attributes
    ----------
    precision : the share of each objective's `span` that is not worth a run.
    """

    objective: int
    limits: Floats
    span: Floats
    precision: float
    is_end: bool = False

    def goal(self, formulation: Formulation) -> Goal:
        goal = Goal.of(formulation, self.objective)
        for column, objective in enumerate(formulation.objectives):
            if column != self.objective:
                side = goal.upper if objective.sign > 0 else goal.lower
                side[column] = objective.sign * self.limits[column]
                goal.tolerance[column] = _LIMIT_SLACK * self.precision * self.span[column]
        return goal


@dataclass(frozen=True)
class _Unfinished:
    """A `GradientTest`: a run that meets the goal as foreseen is the last, and needs none."""

    is_worthwhile: GradientTest
    goal: Goal
    foreseen: float
    tolerance: float

    def has_arrived(self, outputs: Floats) -> bool:
        miss = self.goal.sign * outputs[self.goal.objective] - self.foreseen
        return bool(abs(miss) < self.tolerance) and self.goal.is_met(outputs)

    def __call__(self, outputs: Floats) -> bool:
        return self.is_worthwhile(outputs) and not self.has_arrived(outputs)


class Pursuit:
    """Descends toward an aim from the run `centre`, which has gradients."""

    def __init__(self, history: History, aim: Aim, centre: int, radius: float) -> None:
        self._history, self.aim, self._start = history, aim, centre
        self._goal = _cautious(aim.goal(history.formulation), Neighbourhood(history, centre), aim)
        self.region = TrustRegion(history, self._goal, centre, has_gradients=True, radius=radius)
        self._has_arrived = False
        self._settle()

    @property
    def promise(self) -> float:
        """By how many times the least gain its step should beat the front; 0 once it is over."""
        region, step = self.region, self.region.step
        if self._has_arrived or region.has_stalled or self._is_discouraged or self._is_barred:
            return 0.0
        history, objective, outputs = self._history, self.aim.objective, self._history.outputs
        met = [row for row in history.front_indices if self._goal.is_met(outputs[row])]
        return (history.costs[met, objective].min(initial=np.inf) - step.cost) / self._least_gain

    @property
    def gradient_test(self) -> _Unfinished:
        region, step = self.region, self.region.step
        assert region.gradient_test is not None
        is_last = self._stops_short and not self.aim.is_end
        return _Unfinished(region.gradient_test, self._goal, step.cost, is_last * self._least_gain)

    def reach(self, point: Floats) -> float:
        """How far a successor that starts at this point can trust its model."""
        return max(self.region.radius, self.region.near.distance(point))

    def learn(self, row: int) -> None:
        """Take in the run of the step."""
        self._has_arrived = self.gradient_test.has_arrived(self._history.outputs[row])
        if not self._has_arrived:
            self.region.learn(row)
            self._settle()

    @property
    def _least_gain(self) -> float:
        """Until the ends are found the front's span is too small, but the way come is a scale."""
        aim, costs = self.aim, self._history.costs[[self._start, self.region.centre]]
        return aim.precision * max(aim.span[aim.objective], np.ptp(costs[:, aim.objective]))

    @property
    def _is_discouraged(self) -> bool:
        """Another gap is as good as this one, but nothing else leads on from the front's end."""
        return self.region.rejected >= _MOST_SETBACKS * (1 + self.aim.is_end)

    @property
    def _stops_short(self) -> bool:
        return self.region.step.length < 0.99 * self.region.radius

    @property
    def _is_barred(self) -> bool:
        """Whether its step leaves most of a violation, though the region has room for more."""
        region, step = self.region, self.region.step
        penalty = step.cost + step.gain - self._history.costs[region.centre, self.aim.objective]
        is_broken = not (region.is_feasible or step.is_feasible)
        return is_broken and self._stops_short and step.penalty > 0.5 * penalty

    def _settle(self) -> None:
        """A step along a curved limit breaks it again, and only a feasible run joins the front."""
        if not self.region.is_feasible:
            mending, slack = self.region.correction(), _NEARLY_THERE * self._least_gain
            if mending.is_feasible and mending.cost < self.region.step.cost + slack:
                self.region.step = mending


def _cautious(goal: Goal, near: Neighbourhood, aim: Aim) -> Goal:
    """A step aimed right at a limit would break it half the time, and need another to mend it."""
    margins = np.zeros(len(goal.lower))
    margins[near.outputs] = _CAUTION * aim.precision * np.linalg.norm(near.gradients(0), axis=1)
    margins[: len(aim.limits)] = 0
    margins = np.minimum(margins, 0.25 * (goal.upper - goal.lower))
    lower, upper = goal.lower + margins, goal.upper - margins
    return replace(goal, lower=lower, upper=upper, tolerance=goal.tolerance + margins)
