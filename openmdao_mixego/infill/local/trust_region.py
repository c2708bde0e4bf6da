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
# If the nearby runs say less than this of some slope, a geometry step comes before shrinking.
_POISED = 0.3
_LEAST_RADIUS = 1e-7
# A step that gives less than the first share of the decrease foreseen shrinks the region, and
# one that gives more than the second widens it.
_POOR, _GOOD = 0.1, 0.6
# A run that loses this many times what it should have gained is not worth a gradient.
_WORTHLESS = 3.0
# It cannot become feasible when its step would remove less than this share of its violation.
_STUCK = 0.02
# A descent that steps this close to another's centre is in the same basin.
_SAME_BASIN = 0.02
_SETTLED = 1e-6


@dataclass(frozen=True)
class MeritBelow:
    """A `GradientTest`."""

    merit: Merit
    limit: float

    def __call__(self, outputs: Floats) -> bool:
        return bool(self.merit(outputs) < self.limit)


class TrustRegion:
    """Descends from the run `centre` within its category, by gradients if `has_gradients`.

    Until its own runs show the trend's form, it takes that of the descent `parent`.

    Attributes
    ----------
    step : the optimum of the local model within the region.
    trial : what to run next: that step, or a geometry step.
    rejected : how many steps in a row have been poor.
    """

    def __init__(
        self,
        history: History,
        goal: Goal,
        centre: int,
        has_gradients: bool,
        parent: "TrustRegion | None" = None,
        radius: float | None = None,
    ) -> None:
        self._history, self._goal, self._has_gradients = history, goal, has_gradients
        self.centre, self.rejected = centre, 0
        self._successes = 0
        # The column of a singular slope, and the radius to go back to.
        self._held: tuple[int, float] | None = None
        self._widest = np.inf if history.formulation.space.unbounded.size else 1.0
        self.checked: set[bool] = set()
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
        return self.step.cost if self._has_gradients else self.step.cost + self.step.gain

    @property
    def has_stalled(self) -> bool:
        return min(self.radius, 10 * self.step.length) < _LEAST_RADIUS

    @property
    def is_cut_short(self) -> bool:
        return bool(self.step.length > 0.99 * self.radius)

    @property
    def is_stuck(self) -> bool:
        """Whether it can go no further, or has come to rest outside its limits."""
        step = self.step
        is_slow = step.gain < _STUCK * step.penalty and not self.is_cut_short
        return self.has_stalled or (is_slow and not step.is_feasible and not self.is_feasible)

    @property
    def credit(self) -> float:
        """The share of its promise to believe: a model of values that misses promises too much."""
        return 1.0 if self._has_gradients else (1 + self.rejected) ** -2.0

    @property
    def runs_to_judge(self) -> float:
        """How many runs it takes to see where a descent like this is going."""
        return 2.0 if self._has_gradients else 1.0 + len(self.near.scale.columns)

    def heads_for(self, other: "TrustRegion") -> bool:
        """Whether its step nears the other's centre, or its model sees no hill on the way there."""
        near = self.near
        if (distance := other.near.distance(self.step.point)) == np.inf:
            return False
        if distance < max(_SAME_BASIN, 0.5 * self.step.length):
            return True
        way = near.scale(other.near.centre) - near.scale(near.centre)
        merits = [self.step.merit.exact(self.model(t * way)[0]) for t in np.linspace(0, 1, 9)]
        return self._has_gradients and bool((np.diff(merits) <= 0.01 * np.ptp(merits)).all())

    @property
    def gradient_test(self) -> MeritBelow | None:
        if not self._has_gradients:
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
        self._successes = 0 if run.failure else self._successes + 1
        if run.violation < np.inf and (run.gradients is not None or not self._has_gradients):
            achieved = step.achieved(outputs[row])
            is_better = achieved > 0 or step.merit(outputs[row]) < step.merit(outputs[self.centre])
        if is_better:
            self.centre = row
            if self._has_gradients and not self._held:
                column = Neighbourhood(self._history, row).singular_column()
                if column is not None:
                    self._held, self.radius = (column, self.radius), FIRST_RADIUS
                    self.refit()
                    return
        if step is not self.step:
            self.refit()
        elif achieved >= _POOR:
            if achieved > _GOOD:
                self.radius = min(max(self.radius, 2 * step.length), self._widest)
            self.rejected = 0
            self.refit()
        elif run.failure:  # it says where the wall is, and little of the model
            self.radius *= _SHRINKAGE[False]
            self.refit()
        elif self._has_gradients or self.near.least_known(self.radius)[1] > _POISED:
            self.shrink()
        else:
            self._improve_geometry()

    def shrink(self) -> None:
        self.radius = _SHRINKAGE[self._has_gradients] * min(self.radius, self.step.length)
        self.rejected += 1
        self.refit()

    def refresh(self) -> None:
        """Without gradients, the runs that others asked for are worth taking in."""
        if (
            not self._has_gradients
            and self.trial is self.step
            and self._fitted_on < len(self._history)
        ):
            self.refit()

    def refit(self) -> None:
        """Near a singular slope the region collapses, so that axis waits for the others."""
        if self._held:
            self.near = Neighbourhood(self._history, self.centre, self._held[0])
            self._plan(self.model)
            if self.step.gain > _SETTLED * abs(self.step.cost) and not self.has_stalled:
                return
            self.radius, self._held = self._held[1], None
        self.near = Neighbourhood(self._history, self.centre)
        self._plan(self.model)

    def _plan(self, like: LocalModel | None) -> None:
        near, goal = self.near, self._goal.on(self.near.outputs)
        self.model = (
            fit_gradients(near, goal, like) if self._has_gradients else fit_values(near, goal)
        )
        self._planner = Planner(
            near, self.model, goal, max(self.radius, 0.1 * _LEAST_RADIUS), self._successes
        )
        self.step = self.trial = self._planner.optimum
        self._fitted_on = len(self._history)
        if not self._has_gradients and self.step.length < 0.1 * self.radius:
            self.radius *= 0.5

    def _improve_geometry(self) -> None:
        """Go half the radius in the least known direction, whichever way the bounds leave room."""
        self.radius *= np.sqrt(_SHRINKAGE[False])
        self.rejected += 1
        self.refit()
        direction, scale = self.near.least_known(self.radius)[0], self.near.scale
        offset = direction * 0.5 * self.radius / np.abs(direction).max()
        steps = [self._planner.step(sign * offset) for sign in (1, -1)]
        reach = [abs((scale(step.point) - scale(self.near.centre)) @ offset) for step in steps]
        roomy = (step for step, own in zip(steps, reach, strict=True) if own >= 0.7 * max(reach))
        self.trial = max(roomy, key=lambda step: step.decrease)
