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

_FIRST_RADIUS = 0.2
# At its parent's design in another category, a descent can trust its trend further.
_TWIN_RADIUS = 0.5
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
        self.radius = np.abs(later).max(1).min(initial=_TWIN_RADIUS if is_twin else _FIRST_RADIUS)
        self.radius = radius or self.radius
        self._plan(parent.model if parent else None)

    @property
    def is_feasible(self) -> bool:
        return self._goal.is_met(self._history.outputs[self.centre])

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
        """Take in the run of `step`."""
        run, step, outputs = self._history.evaluations[row], self.step, self._history.outputs
        decrease = -np.inf
        if run.violation < np.inf:
            decrease = step.merit(outputs[self.centre]) - step.merit(outputs[row])
        accepted = decrease > 0 and (run.gradients is not None or not self._sloped)
        if accepted:
            self.centre = row
        if not accepted or decrease < _POOR * step.decrease:
            self.shrink()
            return
        if decrease > _GOOD * step.decrease:
            self.radius = min(max(self.radius, 2 * step.length), 1.0)
        self.setbacks = 0
        self.refit()

    def shrink(self) -> None:
        self.radius = 0.5 * min(self.radius, self.step.length)
        self.setbacks += 1
        self.refit()

    def refit(self) -> None:
        self.near = Neighbourhood(self._history, self.centre)
        self._plan(self.model)

    def _plan(self, like: LocalModel | None) -> None:
        near, goal = self.near, self._goal.on(self.near.outputs)
        self.model = fit_gradients(near, goal, like) if self._sloped else fit_values(near, goal)
        self._planner = Planner(near, self.model, goal, max(self.radius, 0.1 * _LEAST_RADIUS))
        self.step = self._planner.optimum
