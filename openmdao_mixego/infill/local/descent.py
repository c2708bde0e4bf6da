"""What every descent is: a centre, a radius that follows its model's success, and a next step."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from openmdao_mixego.arrays import Floats, Indices
from openmdao_mixego.formulation.history import History
from openmdao_mixego.infill.local.goal import Goal
from openmdao_mixego.infill.local.step import Merit, Step

# Without gradients a poor step says less of the region's size, which then shrinks more slowly.
SHRINKAGE = {True: 0.5, False: 0.8}
LEAST_RADIUS = 1e-7
# A step that gives less than the first share of the decrease foreseen shrinks the region, and
# one that gives more than the second widens it.
POOR, _GOOD = 0.1, 0.6
# A run that loses this many times what it should have gained is not worth a gradient.
_WORTHLESS = 3.0
# A descent that steps this close to another's centre is in the same basin.
_SAME_BASIN = 0.02
# An equality's tolerance is for a search by values. One more Newton step meets this share of it.
_TIGHT = 0.01


class Surroundings(Protocol):
    centre: Floats

    def distance(self, point: Floats) -> float:
        """In the norm of the trust region; infinite in another category."""


@dataclass(frozen=True)
class MeritBelow:
    """A `GradientTest`."""

    merit: Merit
    limit: float

    def __call__(self, outputs: Floats) -> bool:
        return bool(self.merit(outputs) < self.limit)


class Descent(ABC):
    """Descends from the run `centre`, within its category.

    Attributes
    ----------
    step : the optimum of the local model within the region.
    trial : what to run next: that step, or a geometry step.
    rejected : how many steps in a row have been poor.
    """

    near: Surroundings
    radius: float
    step: Step
    trial: Step
    _widest: float

    def __init__(
        self, history: History, goal: Goal, centre: int, has_gradients: bool = True
    ) -> None:
        self._history, self._goal, self._has_gradients = history, goal, has_gradients
        self.centre, self.rejected = centre, 0
        self.checked: set[bool] = set()

    @property
    def is_feasible(self) -> bool:
        return self._goal.is_met(self._history.outputs[self.centre])

    @property
    def spends_tolerance(self) -> bool:
        """Whether an equality could be met more closely. A rejected step says that it cannot."""
        goal, outputs = self._goal, self._history.outputs[self.centre]
        is_off = (goal.lower == goal.upper) & (goal.excess(outputs) > _TIGHT * goal.tolerance)
        return bool(is_off.any()) and not self.rejected

    @property
    def multipliers(self) -> Floats:
        """By output, the size of its multiplier in the outputs' own units."""
        merit, outputs = self.step.merit, self._history.outputs[self.centre]
        slopes, sizes = merit.warps.slopes(outputs[merit.outputs]), np.zeros(len(outputs))
        sizes[merit.outputs] = abs(merit.multipliers) * slopes / slopes[merit.goal.objective]
        return sizes

    @property
    def cost(self) -> float:
        """The objective at the centre, turned so that less is better, plus its penalty."""
        return self.step.cost + self.step.gain

    @property
    def has_stalled(self) -> bool:
        """A steep limit may call for a last step that is far shorter than any other."""
        is_last_step = self.step.is_feasible and not self.is_feasible and self.step.length > 1e-14
        return self.radius < LEAST_RADIUS or (
            10 * self.step.length < LEAST_RADIUS and not is_last_step
        )

    @property
    def is_cut_short(self) -> bool:
        return bool(self.step.length > 0.99 * self.radius)

    @property
    @abstractmethod
    def is_stuck(self) -> bool:
        """Whether it can go no further, or has come to rest outside its limits."""

    @property
    def gradient_test(self) -> MeritBelow | None:
        if not self._has_gradients:
            return None
        merit, margin = self.step.merit, _WORTHLESS * self.step.decrease
        return MeritBelow(merit, merit(self._history.outputs[self.centre]) + margin)

    def heads_for(self, other: "Descent") -> bool:
        """Whether its step nears the other's centre."""
        return other.near.distance(self.step.point) < max(_SAME_BASIN, 0.5 * self.step.length)

    @abstractmethod
    def correction(self) -> Step:
        """The shortest step that meets the limits."""

    @abstractmethod
    def learn(self, row: int) -> None:
        """Take in the run of `trial`."""

    @abstractmethod
    def refit(self) -> None:
        """Model the runs round the centre, and plan the next step."""

    def shrink(self) -> None:
        self.radius = SHRINKAGE[self._has_gradients] * min(self.radius, self.step.length)
        self.rejected += 1
        self.refit()

    def _strays(self, row: int, outputs: Indices, factors: Floats, most: float) -> bool:
        """Whether a run lies further outside the limits than the centre, and than `most`.

        The merit may overlook that, where a multiplier is small or the objective has leapt.
        """
        misses = self._goal.excess(self._history.outputs[[self.centre, row]])[:, outputs]
        before, after = (misses * abs(factors)).max(1)
        return bool(after > max(before, most))

    def _resize(self, achieved: float) -> None:
        """After a step that brought this share of the decrease foreseen."""
        if achieved < POOR:
            self.shrink()
            return
        if achieved > _GOOD:
            self.radius = min(max(self.radius, 2 * self.step.length), self._widest)
        self.rejected = 0
        self.refit()
