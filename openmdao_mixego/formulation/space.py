"""The design space: the box, with its conditions and rules.

Only the space says whether a design is valid, and which designs are the same. Those that differ
only in inactive variables have one point, at which each of them has its fixed value.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from openmdao_mixego.arrays import Floats, Mask
from openmdao_mixego.formulation.box import Box, Design, suggestion
from openmdao_mixego.formulation.conditions import Condition
from openmdao_mixego.formulation.hierarchy import Hierarchy
from openmdao_mixego.formulation.rules import Margins, Rule
from openmdao_mixego.formulation.variables import Variable

__all__ = ["Design", "Space", "suggestion"]

_CALIBRATION_POINTS = 16


class Space(Box):
    """The designs that may be tried. With conditions or rules, `count` is an upper bound.

    Attributes
    ----------
    resting : each axis's coordinate while it is inactive: mid-range if real, else the first level.
    """

    def __init__(self, variables: Iterable[Variable]) -> None:
        super().__init__(variables)
        self.hierarchy = Hierarchy(self)
        self.rules: tuple[Rule, ...] = ()
        self.resting = np.zeros(self.dimension)
        self.resting[self.continuous] = 0.5

    def add_condition(self, condition: Condition, indices: list[int]) -> None:
        elements = [self.slices[condition.name].start + index for index in indices]
        self.hierarchy = Hierarchy(self, [*self.hierarchy.governed, (condition, elements)])

    def add_rule(self, rule: Rule) -> None:
        if any(rule.name == other.name for other in self.rules):
            raise ValueError(f"Two rules are named '{rule.name}'. Rename one.")
        rule.calibrate(self.designs(self.sample(_CALIBRATION_POINTS, np.random.default_rng(0))))
        self.rules += (rule,)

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
                for index in np.flatnonzero(~active):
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

    def objection(self, design: Mapping[str, Any]) -> str | None:
        """Why a design lies outside the space, or None if it lies inside."""
        if objection := self.out_of_bounds(design):
            return objection
        return (rule := self.broken_rule(design)) and f"it breaks the rule '{rule}'"

    def broken_rule(self, design: Mapping[str, Any]) -> str | None:
        """The name of the first rule that a design breaks. None is asked of one out of bounds."""
        if not self.rules or self.out_of_bounds(design):
            return None
        design = self.canonical(design)
        return next((rule.name for rule in self.rules if not rule.allows(design)), None)

    def nearest(self, design: Mapping[str, Any]) -> Design:
        """The design itself if it is valid, or else the nearest one that is."""
        if not self.objection(design):
            return self.canonical(design)
        point = np.nan_to_num(self.coordinates(self.complete(design))[None, self.free])
        return self.decode(self.repair(point)[0])

    def active(self, points: Floats) -> Mask:
        """Which axes exist at each point."""
        return self.hierarchy.active(points)[:, self.free]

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

    def redraw(self, points: Floats, changes: Any, rng: np.random.Generator) -> Floats:
        return self.at_rest(super().redraw(points, changes, rng))

    def neighbours(self, point: Floats) -> Floats:
        moved = self.at_rest(super().neighbours(point))
        return moved[(moved != point).any(1)] if self.is_conditional else moved

    def allowed(self, points: Floats) -> Mask:
        """Which points keep every rule."""
        if not self.rules:
            return np.ones(len(points), dtype=bool)
        designs = self.designs(points)
        return np.array([all(r.allows(d) for r in self.rules) for d in designs], dtype=bool)

    def rule_margins(self, point: Floats) -> Margins:
        """The margins of the rules that have limits, each in units of its typical size."""
        design = self.decode(point)
        return Margins.join([rule.margins(design) for rule in self.rules])

    def repair(self, points: Floats) -> Floats:
        """The nearest allowed points. Where none is found, the result is not allowed."""
        return self.snap(points)


def _is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, float) and np.isnan(value))
