"""A step from the centre, what the local model predicts of it, and the merit that judges it."""

from dataclasses import dataclass, replace

import numpy as np

from openmdao_mixego.arrays import Floats, Indices
from openmdao_mixego.infill.local.goal import Goal
from openmdao_mixego.infill.local.model import LocalModel, Warps
from openmdao_mixego.infill.local.neighbourhood import Neighbourhood
from openmdao_mixego.infill.local.rules import with_rules
from openmdao_mixego.infill.local.subproblem import Subproblem
from openmdao_mixego.infill.local.wall import with_wall

# A violation costs this many times its multiplier in the merit, and at least the second.
_MARGIN = 1.5
_LEAST_WEIGHT = 0.3
# A step may miss an active limit by this share of the output's change over its length.
_SLACK = 0.2


@dataclass(frozen=True)
class Merit:
    """An exact penalty function of the flat outputs, in the objective's warped units.

    `goal` holds the warped limits of the active `outputs`. The `multipliers` are those of the
    step, and `slack` is how far it may miss each limit that it was to end on.
    """

    outputs: Indices
    warps: Warps
    goal: Goal
    weights: Floats
    multipliers: Floats
    slack: Floats

    def __call__(self, outputs: Floats) -> float:
        return self.exact(self.warps(outputs[self.outputs]))

    def exact(self, warped: Floats) -> float:
        return self.goal.sign * warped[self.goal.objective] + self.penalty(warped)

    def lagrangian(self, warped: Floats) -> float:
        """As if a slight miss had been corrected. Along a curved limit every long step misses."""
        excess = (self.goal.excess(warped) - self.slack).clip(0)
        terms = self.multipliers * warped + self.weights * excess
        return self.goal.sign * warped[self.goal.objective] + float(np.nansum(terms))

    def penalty(self, warped: Floats) -> float:
        return float(np.nansum(self.weights * self.goal.excess(warped)))


@dataclass(frozen=True)
class Step:
    """A point, with what the model predicts there.

    Attributes
    ----------
    length : how far it lies from the centre, in the norm of the trust region.
    start, end : the warped outputs at the centre, and those predicted at the point.
    penalty : the weight of the violation that is left, in the objective's own units.
    cost, gain : the objective, turned so that less is better, plus that penalty; and how much
        less that is than the centre's.
    is_feasible : whether it meets every limit.
    """

    point: Floats
    length: float
    merit: Merit
    start: Floats
    end: Floats
    penalty: float
    cost: float
    gain: float
    is_feasible: bool

    @property
    def decrease(self) -> float:
        return self.merit.exact(self.start) - self.merit.exact(self.end)

    def achieved(self, outputs: Floats) -> float:
        """The share of the decrease foreseen that a run has brought, by the kinder merit."""
        found, shares = self.merit.warps(outputs[self.merit.outputs]), [-np.inf]
        for merit in (self.merit.exact, self.merit.lagrangian):
            if (foreseen := merit(self.start) - merit(self.end)) > 0:
                shares.append((merit(self.start) - merit(found)) / foreseen)
        return max(shares)


class Planner:
    """The steps that a model suggests. `goal` is on the outputs that are active at the centre.

    `changes` holds how much each of them changes over the radius, in its own units.
    """

    def __init__(
        self, near: Neighbourhood, model: LocalModel, goal: Goal, radius: float, successes: int
    ) -> None:
        self._near, self._model, self._goal = near, model, goal
        self._start = model.warps(near.values[0])
        warped = replace(goal, lower=model.warps(goal.lower), upper=model.warps(goal.upper))
        position = near.scale(near.centre)
        box = near.scale.lower - position, near.scale.upper - position
        self._subproblem = Subproblem(
            *with_wall(*with_rules(model, warped, near), near, successes), box, radius
        )
        offset, multipliers = self._subproblem.optimum()
        multipliers, scales = (
            x[: len(near.outputs)] for x in (multipliers, self._subproblem.scales)
        )
        self.changes = scales / model.warps.slopes(near.values[0])
        weights = np.maximum(_MARGIN * np.abs(multipliers), _LEAST_WEIGHT)
        weights *= scales[goal.objective] / scales
        slack = _SLACK * scales * (multipliers != 0) * np.abs(offset).max() / radius
        multipliers = multipliers * scales[goal.objective] / scales
        merit = Merit(near.outputs, model.warps, warped, weights, multipliers, slack)
        end = model(offset)[0]
        # A step toward the limits must count as progress, whatever it does to the objective.
        loss = goal.sign * (end - self._start)[goal.objective]
        if 0 < (repaid := merit.penalty(self._start) - merit.penalty(end)) < _MARGIN * loss:
            merit = replace(merit, weights=weights * _MARGIN * loss / repaid)
        self._merit = merit
        self.optimum = self.step(offset)

    def correction(self) -> Step:
        """The shortest step that meets the limits."""
        return self.step(self._subproblem.correction())

    def step(self, offset: Floats) -> Step:
        near, warps, goal, merit = self._near, self._model.warps, self._goal, self._merit
        point = near.moved(offset)
        offset = near.scale(point) - near.scale(near.centre)
        warped, column = self._model(offset)[0], goal.objective
        values, before, after = warps.inverse(warped), *map(merit.penalty, (self._start, warped))
        unit = 1 / warps.slopes(near.values[0])[column]
        cost = goal.sign * values[column] + unit * after
        gain = goal.sign * near.values[0, column] + unit * before - cost
        length = np.abs(offset).max()
        is_feasible = goal.is_met(values)
        return Step(
            point, length, merit, self._start, warped, unit * after, cost, gain, is_feasible
        )
