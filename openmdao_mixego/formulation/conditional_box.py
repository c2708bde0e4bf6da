"""The box with its conditions.

Designs that differ only in inactive variables have one point, which is *at rest*: each inactive
coordinate has its fixed value.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from openmdao_mixego.arrays import Floats, Indices, Mask
from openmdao_mixego.formulation.box import Box, Design
from openmdao_mixego.formulation.conditions import Condition
from openmdao_mixego.formulation.hierarchy import Hierarchy
from openmdao_mixego.formulation.variables import Variable


class ConditionalBox(Box):
    """Every point that it gives is at rest.

    Attributes
    ----------
    resting : each axis's coordinate while it is inactive: mid-range if real, else the first level.
    """

    def __init__(self, variables: Iterable[Variable]) -> None:
        super().__init__(variables)
        self.hierarchy = Hierarchy(self)
        self.resting = np.zeros(self.dimension)
        self.resting[self.continuous] = 0.5

    def add_condition(self, condition: Condition, indices: list[int]) -> None:
        elements = [self.slices[condition.name].start + index for index in indices]
        self.hierarchy = Hierarchy(self, [*self.hierarchy.governed, (condition, elements)])

    @property
    def is_conditional(self) -> bool:
        """Whether any variable has a condition."""
        return bool(self.hierarchy.governed)

    def complete(self, design: Mapping[str, Any]) -> Mapping[str, Any]:
        """The design with its fixed value for whatever is inactive, and so may be left out."""
        if not self.is_conditional or not isinstance(design, Mapping):
            return super().complete(design)
        given = {name: design.get(name) for name in self.variables}
        for name, variable in self.variables.items():
            if variable.shape and _is_blank(given[name]):
                given[name] = np.full(variable.shape, np.nan)
        filled = dict(design)
        for name, active in self.activity(given).items():
            if not active.all() and (name in design or not active.any()):
                variable = self.variables[name]
                elements = variable.split(given[name])
                for index in np.flatnonzero(~active).tolist():
                    axis = variable.axes[index]
                    elements[index] = axis.decode(0.5 if axis.count == np.inf else 0.0)
                filled[name] = variable.join(elements)
        return super().complete(filled)

    def activity(self, design: Mapping[str, Any]) -> dict[str, Mask]:
        """Which elements of each variable exist in a complete design."""
        active = np.ones(len(self.all_axes), dtype=bool)
        if self.is_conditional:
            active = self.hierarchy.active(self.coordinates(design)[None, self.free])[0]
        return {name: active[where] for name, where in self.slices.items()}

    def active(self, points: Floats) -> Mask:
        """Which axes exist at each point."""
        return self.hierarchy.active(points)[:, self.free]

    def active_reals(self, point: Floats) -> Indices:
        """The continuous columns that exist at a point."""
        return self.continuous[self.active(point[None])[0, self.continuous]]

    def at_rest(self, points: Floats) -> Floats:
        """The points with each inactive coordinate at its fixed value."""
        if not self.is_conditional:
            return points
        return np.where(self.active(points), points, self.resting)

    def designs(self, points: Floats) -> list[Design]:
        return super().designs(self.at_rest(points))

    def encode(self, design: Mapping[str, Any]) -> Floats:
        point = super().encode(design)
        return point if np.isnan(point).any() else self.at_rest(point[None])[0]

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Points at random, whether or not the rules allow them."""
        return self.at_rest(super().sample(count, rng))

    def snap(self, points: Floats) -> Floats:
        return self.at_rest(super().snap(points))

    def redraw(self, points: Floats, changes: Indices, rng: np.random.Generator) -> Floats:
        """Only active axes are drawn. One that a change wakes keeps the coordinate given for it."""
        return self.at_rest(super().redraw(points, changes, rng))

    def _axes_to_change(self, points: Floats, changes: Indices, rng: np.random.Generator) -> Mask:
        if not self.is_conditional:
            return super()._axes_to_change(points, changes, rng)
        ranks = (rng.random(points.shape) - self.active(points)).argsort(1).argsort(1)
        return ranks < changes[:, None]

    def _movable(self, point: Floats) -> Indices:
        return self.discrete[self.active(point[None])[0, self.discrete]]

    def neighbours(self, point: Floats) -> Floats:
        """An axis that a move wakes keeps the coordinate given for it."""
        return self.at_rest(super().neighbours(point))


def _is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, float) and np.isnan(value))
