"""The dense descent, on a model of the values or the gradients of the runs round its centre."""

import numpy as np

from openmdao_mixego.formulation.history import History
from openmdao_mixego.infill.local.descent import LEAST_RADIUS, POOR, SHRINKAGE, Descent
from openmdao_mixego.infill.local.fit_gradients import fit_gradients
from openmdao_mixego.infill.local.fit_values import fit_values
from openmdao_mixego.infill.local.goal import Goal
from openmdao_mixego.infill.local.model import LocalModel
from openmdao_mixego.infill.local.neighbourhood import Neighbourhood
from openmdao_mixego.infill.local.step import Planner, Step

FIRST_RADIUS = 0.2
# At its parent's design in another category, a descent can trust its trend further.
_TWIN_RADIUS = 0.5
# If the nearby runs say less than this of some slope, a geometry step comes before shrinking.
_POISED = 0.3
# It cannot become feasible when its step would remove less than this share of its violation.
_STUCK = 0.02
_SETTLED = 1e-6
_MANY_STEPS = 20


class TrustRegion(Descent):
    """Descends from the run `centre` within its category, by gradients if `has_gradients`.

    Until its own runs show the trend's form, it takes that of the descent `parent`.
    """

    def __init__(
        self,
        history: History,
        goal: Goal,
        centre: int,
        has_gradients: bool,
        parent: Descent | None = None,
        radius: float | None = None,
    ) -> None:
        super().__init__(history, goal, centre, has_gradients)
        self._successes = self._steps = 0
        self._first = centre
        # The runs that other descents make meanwhile would only blur a model with gradients.
        self._others: list[int] = []
        self._seen = len(history)
        # The column of a singular slope, and the radius to go back to.
        self._held: tuple[int, float] | None = None
        self._widest = np.inf if history.formulation.space.unbounded.size else 1.0
        near = Neighbourhood(history, centre)
        self.near: Neighbourhood = near
        # In a resumed study, the runs that did not better the centre show how far to trust.
        later = near.offsets[near.in_category & (near.rows > centre)]
        parent = parent if isinstance(parent, TrustRegion) else None
        is_twin = parent is not None and parent.near.can_stand_for(near.centre)
        self.radius = np.abs(later).max(1).min(initial=_TWIN_RADIUS if is_twin else FIRST_RADIUS)
        self.radius = radius or self.radius
        like = parent.model if parent else None
        fits = like is not None and like.slopes.shape == (len(near.outputs), later.shape[1])
        self._plan(like, borrows=is_twin and fits and has_gradients and not len(later))

    @property
    def is_stuck(self) -> bool:
        step = self.step
        is_slow = step.gain < _STUCK * step.penalty and not self.is_cut_short
        return self.has_stalled or (is_slow and not step.is_feasible and not self.is_feasible)

    @property
    def is_creeping(self) -> bool:
        """Whether it is still on its way, after far more steps than a suitable model needs."""
        gained = abs(np.subtract(*self._history.costs[[self._first, self.centre], 0]))
        is_late = self._steps > _MANY_STEPS + self.near.offsets.shape[1] / 2
        return bool(is_late and self.step.gain > _SETTLED * gained)

    def heads_for(self, other: Descent) -> bool:
        """Whether its step nears the other's centre, or its model sees no hill on the way there."""
        near = self.near
        if super().heads_for(other):
            return True
        if other.near.distance(self.step.point) == np.inf:
            return False
        way = near.scale(other.near.centre) - near.scale(near.centre)
        merits = [self.step.merit.exact(self.model(t * way)[0]) for t in np.linspace(0, 1, 9)]
        return bool((np.diff(merits) <= 0.01 * np.ptp(merits)).all())

    def correction(self) -> Step:
        return self._planner.correction()

    def learn(self, row: int) -> None:
        run, step, outputs = self._history.evaluations[row], self.trial, self._history.outputs
        if self._has_gradients:
            self._others += [other for other in range(self._seen, len(outputs)) if other != row]
            self._seen = len(outputs)
        achieved, is_better = -np.inf, False
        self._successes = 0 if run.failure else self._successes + 1
        if run.violation < np.inf and not (self._has_gradients and self._is_unusable(row)):
            achieved = step.achieved(outputs[row])
            is_better = achieved > 0 or step.merit(outputs[row]) < step.merit(outputs[self.centre])
        self._steps += 1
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
        elif achieved >= POOR:
            self._resize(achieved)
        elif run.failure:  # it says where the wall is, and little of the model
            self.radius *= SHRINKAGE[False]
            self.refit()
        elif self._has_gradients or self.near.least_known(self.radius)[1] > _POISED:
            self.shrink()
        else:
            self._improve_geometry()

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
            self.near = Neighbourhood(self._history, self.centre, self._held[0], self._others)
            self._plan(self.model)
            if self.step.gain > _SETTLED * abs(self.step.cost) and not self.has_stalled:
                return
            self.radius, self._held = self._held[1], None
        self.near = Neighbourhood(self._history, self.centre, ignored=self._others)
        self._plan(self.model)

    def _is_unusable(self, row: int) -> bool:
        """Whatever it gains, a step may not miss a limit by the limit's change over the region."""
        if self._history.evaluations[row].gradients is None:
            return True
        return self._strays(row, self.near.outputs, 1 / self._planner.changes, most=1)

    def _plan(self, like: LocalModel | None, borrows: bool = False) -> None:
        """In a new category, the first step `borrows` the curvature that its parent has learnt."""
        near, goal = self.near, self._goal.on(self.near.outputs)
        if borrows and like and like.warps.admits(near.values[0]):
            self.model = like.through(near.values[0], near.gradients(0))
        elif self._has_gradients:
            self.model = fit_gradients(near, goal, like)
        else:
            self.model = fit_values(near, goal)
        self._planner = Planner(
            near, self.model, goal, max(self.radius, 0.1 * LEAST_RADIUS), self._successes
        )
        self.step = self.trial = self._planner.optimum
        self._fitted_on = len(self._history)
        if not self._has_gradients and self.step.length < 0.1 * self.radius:
            self.radius *= 0.5

    def _improve_geometry(self) -> None:
        """Go half the radius in the least known direction, whichever way the bounds leave room."""
        self.radius *= np.sqrt(SHRINKAGE[False])
        self.rejected += 1
        self.refit()
        direction, scale = self.near.least_known(self.radius)[0], self.near.scale
        offset = direction * 0.5 * self.radius / np.abs(direction).max()
        steps = [self._planner.step(sign * offset) for sign in (1, -1)]
        reach = [abs((scale(step.point) - scale(self.near.centre)) @ offset) for step in steps]
        roomy = (step for step, own in zip(steps, reach, strict=True) if own >= 0.7 * max(reach))
        self.trial = max(roomy, key=lambda step: step.decrease)
