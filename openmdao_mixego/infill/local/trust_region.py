"""One descent: a centre, a radius, and the step to take next."""

from dataclasses import dataclass

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.history import History
from openmdao_mixego.infill.local.fit_gradients import fit_gradients
from openmdao_mixego.infill.local.fit_values import fit_values
from openmdao_mixego.infill.local.goal import Goal
from openmdao_mixego.infill.local.model import LocalModel
from openmdao_mixego.infill.local.neighbourhood import Neighbourhood
from openmdao_mixego.infill.local.step import Merit, Planner, Step

FIRST_RADIUS = 0.2
# At its parent's design in another category, a descent can trust its trend further.
_TWIN_RADIUS = 0.5
# Without gradients a poor step says less of the region's size, which then shrinks more slowly.
_SHRINKAGE = {True: 0.5, False: 0.8}
# If the nearby runs say less than this of some slope, a run surveys it before the region shrinks.
_POISED = 0.3
_LEAST_RADIUS = 1e-7
# A step that gives less than the first share of the decrease foreseen shrinks the region, and
# one that gives more than the second widens it.
_POOR, _GOOD = 0.1, 0.6
# A run that loses this many times what it should have gained is not worth a gradient.
_WORTHLESS = 3.0


@dataclass(frozen=True)
class MeritBelow:
    """A `GradientTest`."""

    merit: Merit
    limit: float

    def __call__(self, outputs: Floats) -> bool:
        return bool(self.merit(outputs) < self.limit)


class TrustRegion:
    """Descends from the run `centre` within its category, by gradients if `sloped`.

    Until its own runs show the trend's form, it takes that of the descent `parent`.

    Attributes
    ----------
    step : the optimum of the local model within the region.
    trial : what to run next: that step, or one that surveys a slope.
    setbacks : how many steps in a row have been poor.
    """

    def __init__(
        self,
        history: History,
        goal: Goal,
        centre: int,
        sloped: bool,
        parent: "TrustRegion | None" = None,
        radius: float | None = None,
    ) -> None:
        self._history, self._goal, self._sloped = history, goal, sloped
        self.centre, self.setbacks = centre, 0
        self.near = near = Neighbourhood(history, centre)
        # In a resumed study, the runs that did not better the centre show how far to trust.
        later = near.offsets[near.in_category & (near.rows > centre)]
        is_twin = parent is not None and parent.near.can_stand_for(near.centre)
        self.radius = np.abs(later).max(1).min(initial=_TWIN_RADIUS if is_twin else FIRST_RADIUS)
        self.radius = radius or self.radius
        self._plan(parent.model if parent else None)

    @property
    def is_feasible(self) -> bool:
        return self._goal.is_met(self._history.outputs[self.centre])

    @property
    def cost(self) -> float:
        """What it is thought to reach. A model of values alone is not taken at its word."""
        return self.step.cost if self._sloped else self.step.cost + self.step.gain

    @property
    def has_stalled(self) -> bool:
        return min(self.radius, 10 * self.step.length) < _LEAST_RADIUS

    @property
    def gradient_test(self) -> MeritBelow | None:
        if not self._sloped:
            return None
        merit, margin = self.step.merit, _WORTHLESS * self.step.decrease
        return MeritBelow(merit, merit(self._history.outputs[self.centre]) + margin)

    def correction(self) -> Step:
        """The shortest step that meets the limits."""
        return self._planner.correction()

    def learn(self, row: int) -> None:
        """Take in the run of `trial`."""
        run, step, outputs = self._history.evaluations[row], self.trial, self._history.outputs
        achieved, is_better = -np.inf, False
        if run.violation < np.inf and (run.gradients is not None or not self._sloped):
            achieved = step.achieved(outputs[row])
            is_better = achieved > 0 or step.merit(outputs[row]) < step.merit(outputs[self.centre])
        if is_better:
            self.centre = row
        if step is not self.step:
            self.refit()
        elif achieved >= _POOR:
            if achieved > _GOOD:
                self.radius = min(max(self.radius, 2 * step.length), 1.0)
            self.setbacks = 0
            self.refit()
        elif self._sloped or self.near.least_known(self.radius)[1] > _POISED:
            self.shrink()
        else:
            self._survey()

    def shrink(self) -> None:
        self.radius = _SHRINKAGE[self._sloped] * min(self.radius, self.step.length)
        self.setbacks += 1
        self.refit()

    def refresh(self) -> None:
        """Without gradients, the runs that others asked for are worth taking in."""
        if not self._sloped and self.trial is self.step and self._fitted_on < len(self._history):
            self.refit()

    def refit(self) -> None:
        self.near = Neighbourhood(self._history, self.centre)
        self._plan(self.model)

    def _plan(self, like: LocalModel | None) -> None:
        near, goal = self.near, self._goal.on(self.near.outputs)
        self.model = fit_gradients(near, goal, like) if self._sloped else fit_values(near, goal)
        self._planner = Planner(near, self.model, goal, max(self.radius, 0.1 * _LEAST_RADIUS))
        self.step = self.trial = self._planner.optimum
        self._fitted_on = len(self._history)
        if not self._sloped and self.step.length < 0.1 * self.radius:
            self.radius *= 0.5

    def _survey(self) -> None:
        """Go half the radius in the least known direction, whichever way the bounds leave room."""
        self.radius *= np.sqrt(_SHRINKAGE[False])
        self.setbacks += 1
        self.refit()
        direction, scale = self.near.least_known(self.radius)[0], self.near.scale
        offset = direction * 0.5 * self.radius / np.abs(direction).max()
        steps = [self._planner.step(sign * offset) for sign in (1, -1)]
        reach = [abs((scale(step.point) - scale(self.near.centre)) @ offset) for step in steps]
        roomy = (step for step, own in zip(steps, reach, strict=True) if own >= 0.7 * max(reach))
        self.trial = max(roomy, key=lambda step: step.decrease)
