"""The box of all combinations of the variables' values, and the two forms that a design takes.

A *design* maps each variable's name to its value, as the user knows it. A *point* is the same
design as a row of coordinates, one for each axis that is free to vary.
"""

import difflib
import math
from collections.abc import Iterable, Mapping
from itertools import accumulate, pairwise, starmap
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from openmdao_mixego.arrays import Floats, Indices, Mask
from openmdao_mixego.formulation.axes import Axis, CategoricalAxis, real_values
from openmdao_mixego.formulation.log_scale import WIDE, LogScale
from openmdao_mixego.formulation.variables import Continuous, Variable

Design = dict[str, Any]


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to a misspelt one, or else all of them."""
    by_lower_case = {option.lower(): option for option in known}
    if near := difflib.get_close_matches(str(name).lower(), by_lower_case, n=1):
        return f"Did you mean '{by_lower_case[near[0]]}'?"
    return f"Choose from: {', '.join(by_lower_case.values())}."


class Box:
    """Every combination of the variables' values, before any condition or rule.

    Attributes
    ----------
    all_axes, free : an axis for every element, and which of them can vary.
    axes : the free axes, one for each column of a point.
    slices : where each variable lies in `all_axes`.
    ordered, categorical : the columns of each sort; together, all of them.
    continuous, discrete : another split of the columns.
    lower, upper : each ordered column's limits: 0 and 1, or further out on an unbounded axis.
    unbounded : the continuous columns that lack a bound. Samples keep to [0, 1] there too.
    real_among_ordered : which entries of a gradient, one for each ordered axis, are continuous.
    count : how many combinations there are; infinite if any axis is continuous.
    """

    def __init__(self, variables: Iterable[Variable]) -> None:
        self.variables: dict[str, Variable] = {}
        for variable in variables:
            if self.variables.setdefault(variable.name, variable) is not variable:
                raise ValueError(f"Two variables are named '{variable.name}'. Rename one.")
        if not self.variables:
            raise ValueError("There is no design variable. Add at least one.")
        self.all_axes = [axis for variable in self.variables.values() for axis in variable.axes]
        self.free = self._columns([axis.count > 1 for axis in self.all_axes])
        self.axes = [self.all_axes[index] for index in self.free]
        ends = accumulate((len(variable.axes) for variable in self.variables.values()), initial=0)
        self.slices = dict(zip(self.variables, starmap(slice, pairwise(ends)), strict=True))
        self.categorical_axes = {
            column: axis
            for column, axis in enumerate(self.axes)
            if isinstance(axis, CategoricalAxis)
        }
        self.categorical = np.array(list(self.categorical_axes), dtype=np.intp)
        self.ordered = self._columns([not isinstance(a, CategoricalAxis) for a in self.axes])
        self.continuous = self._columns([a.count == math.inf for a in self.axes])
        self.discrete = self._columns([a.count < math.inf for a in self.axes])
        self.real_among_ordered = np.isin(self.ordered, self.continuous)
        self.lower, self.upper = np.reshape([axis.limits for axis in self.axes], (-1, 2)).T
        self.unbounded = np.flatnonzero(np.isinf(self.upper - self.lower))
        # A model may have hundreds of real scalars, so they are decoded as one array.
        self._scalars = [
            v for v in self.variables.values() if isinstance(v, Continuous) and not v.shape
        ]
        self._scalar_elements = [self.slices[v.name].start for v in self._scalars]
        self._scalar_frames = np.reshape([v.frame for v in self._scalars], (-1, 6)).T
        self.decades = LogScale.wider_than(WIDE, self.axes)
        self.level_counts = [int(self.axes[column].count) for column in self.categorical]
        self.count = math.inf if self.continuous.size else math.prod(a.count for a in self.axes)

    @property
    def dimension(self) -> int:
        return len(self.axes)

    def complete(self, design: Mapping[str, Any]) -> Mapping[str, Any]:
        """The design, which must have a value for every variable and for nothing else."""
        if not isinstance(design, Mapping):
            raise TypeError(f"A design is one dictionary of values by name, not {design!r}.")
        for name in design:
            if name not in self.variables:
                raise ValueError(
                    f"'{name}' is not a design variable. {suggestion(name, self.variables)}"
                )
        if missing := [name for name in self.variables if name not in design]:
            raise ValueError(f"The design has no value for '{missing[0]}'. Give it one.")
        return design

    def elements(self, design: Mapping[str, Any]) -> list[tuple[Axis, Any]]:
        """Every axis, the fixed ones too, with the design's value on it."""
        design = self.complete(design)
        return [
            pair
            for name, variable in self.variables.items()
            for pair in zip(variable.axes, variable.split(design[name]), strict=True)
        ]

    def out_of_bounds(self, design: Mapping[str, Any]) -> str | None:
        """Why some value is not one of its variable's, or None if all are."""
        design = self.complete(design)
        objections = [v.objection(design[name]) for name, v in self.variables.items()]
        return next(filter(None, objections), None)

    def coordinates(self, design: Mapping[str, Any]) -> Floats:
        """A complete design's coordinate on each of `all_axes`; NaN where it has none."""
        return np.concatenate([v.encode(design[name]) for name, v in self.variables.items()])

    def encode(self, design: Mapping[str, Any]) -> Floats:
        """The design's point. It may lie out of bounds, and is all NaN if it cannot be placed."""
        coordinates = self.coordinates(self.complete(design))
        placed = np.isfinite(coordinates).all()
        return coordinates[self.free] if placed else np.full(self.dimension, np.nan)

    def decode(self, point: Floats) -> Design:
        return self.designs(np.asarray(point, dtype=float)[None])[0]

    def designs(self, points: Floats) -> list[Design]:
        """`decode` for many points."""
        rows = np.zeros((len(points), len(self.all_axes)))
        rows[:, self.free] = points
        scalars = {}
        if self._scalars:
            reals = real_values(rows[:, self._scalar_elements], *self._scalar_frames).T.tolist()
            scalars = dict(zip(self._scalars, reals, strict=True))
        columns = [
            scalars[v] if v in scalars else v.decode(rows[:, self.slices[name]])
            for name, v in self.variables.items()
        ]
        return [dict(zip(self.variables, row, strict=True)) for row in zip(*columns, strict=True)]

    def canonical(self, design: Mapping[str, Any]) -> Design:
        """A design of the space with its own levels and types, and its real numbers as given."""

        def element(axis: Axis, value: Any) -> Any:
            return float(value) if axis.count == math.inf else axis.decode(axis.encode(value))

        design = self.complete(design)
        return {
            name: variable.join(list(map(element, variable.axes, variable.split(design[name]))))
            for name, variable in self.variables.items()
        }

    def spread(self, quantiles: Floats) -> Floats:
        """Map rows that are uniform on the unit cube to points that cover the box evenly."""
        points = self.decades.spread(quantiles)
        for column in self.discrete:
            points[:, column] = self.axes[column].spread(points[:, column])
        return points

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        return self.spread(rng.random((count, self.dimension)))

    def snap(self, points: Floats) -> Floats:
        """The nearest points of the box."""
        snapped = np.clip(points, self.lower, self.upper)
        for column in self.discrete:
            snapped[:, column] = self.axes[column].snap(points[:, column])
        return snapped

    def redraw(self, points: Floats, changes: Indices, rng: np.random.Generator) -> Floats:
        """Draw `changes` coordinates of each point afresh; a real one often lands on a bound."""
        chosen = self._axes_to_change(points, changes, rng)
        quantiles = rng.random(points.shape)
        quantiles[:, self.continuous] = (1.3 * quantiles[:, self.continuous] - 0.15).clip(0, 1)
        return np.where(chosen, self.spread(quantiles), points)

    def _axes_to_change(self, points: Floats, changes: Indices, rng: np.random.Generator) -> Mask:
        return rng.random(points.shape).argsort(1) < changes[:, None]

    def neighbours(self, point: Floats) -> Floats:
        """The points that differ from this one by one move of one discrete axis."""
        columns = self._movable(point)
        moves = [(c, to) for c in columns for to in self.axes[c].neighbours(point[c])]
        result = np.tile(point, (len(moves), 1))
        for row, (column, coordinate) in enumerate(moves):
            result[row, column] = coordinate
        return result

    def _movable(self, point: Floats) -> Indices:
        return self.discrete

    def distances(self, first: Floats, second: Floats) -> Floats:
        """Squared distances, of shape (len(first), len(second)); another level counts as 1."""
        first, second = self.decades.to_log(first), self.decades.to_log(second)
        total = cdist(first[:, self.ordered], second[:, self.ordered], "sqeuclidean")
        for column in self.categorical:
            total += first[:, column, None] != second[:, column]
        return total

    @staticmethod
    def _columns(chosen: list[bool]) -> Indices:
        return np.flatnonzero(chosen)
