"""The four kinds of design variable. Each is a scalar, or an array of elements of one kind."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.axes import (
    Axis,
    CategoricalAxis,
    IntegerAxis,
    OrdinalAxis,
    RealAxis,
    real_values,
)
from openmdao_mixego.formulation.levels import LevelIndex, checked_levels, is_number, level_names

Shape = tuple[int, ...]


def element_labels(name: str, shape: Shape) -> list[str]:
    """``["x"]`` for a scalar; ``["x[0]", "x[1]", ...]`` by flat index for an array."""
    return [f"{name}[{index}]" for index in range(math.prod(shape))] if shape else [name]


class Variable:
    """A named design variable, with one axis for each of its elements."""

    kind: ClassVar[str]
    axes: Sequence[Axis]

    def __init__(self, name: str, shape: Shape, units: str | None) -> None:
        self.name, self.shape, self.units = name, tuple(shape), units
        self.labels = element_labels(name, self.shape)

    def split(self, value: Any) -> list[Any]:
        """The elements of a value, in flat order."""
        if not self.shape:
            is_boxed = isinstance(value, np.ndarray) and value.size == 1
            return [value.item() if is_boxed else value]
        elements = [value]
        for _ in range(value.ndim if isinstance(value, np.ndarray) else len(self.shape)):
            if all(isinstance(row, list | tuple | np.ndarray) for row in elements):
                elements = [element for row in elements for element in row]
        if len(elements) != len(self.axes):
            raise ValueError(
                f"'{self.name}' needs {len(self.axes)} values, but has {len(elements)}: {value!r}."
            )
        return [e.item() if isinstance(e, np.generic) else e for e in elements]

    def join(self, elements: Sequence[Any]) -> Any:
        """The value that has these elements: the inverse of `split`."""
        if not self.shape:
            return elements[0]
        if all(is_number(element) or isinstance(element, bool) for element in elements):
            return np.array(elements).reshape(self.shape)
        return np.fromiter(elements, dtype=object).reshape(self.shape)

    def encode(self, value: Any) -> list[float] | Floats:
        """Each element's coordinate, the fixed ones too; NaN for one that has none."""
        return [a.encode(element) for a, element in zip(self.axes, self.split(value), strict=True)]

    def decode(self, rows: Floats) -> list[Any]:
        """The value nearest to each row of coordinates."""
        columns = [a.decode_all(column) for a, column in zip(self.axes, rows.T, strict=True)]
        return list(map(self.join, zip(*columns, strict=True))) if self.shape else columns[0]

    def objection(self, value: Any) -> str | None:
        """Why a value is not allowed, or None if it is."""
        objections = (a.objection(e) for a, e in zip(self.axes, self.split(value), strict=True))
        return next(filter(None, objections), None)

    def copy_of(self, value: Any) -> Any:
        """The same elements in the variable's own shape, in an array that nobody else holds."""
        return self.join(self.split(value))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r})"


class BoundedVariable(Variable):
    """A variable between bounds, which are kept as flat arrays: infinite where there is none."""

    def __init__(
        self,
        name: str,
        lower: ArrayLike | None,
        upper: ArrayLike | None,
        shape: Shape | None,
        units: str | None,
    ) -> None:
        if shape is None:
            shape = np.asarray(lower).shape or np.asarray(upper).shape
        super().__init__(name, shape, units)
        self.lower = self._flat("lower bound", lower, -np.inf)
        self.upper = self._flat("upper bound", upper, np.inf)
        for index in np.flatnonzero(self.lower > self.upper):
            raise ValueError(
                f"'{self.labels[index]}' has its lower bound, {self.lower[index]:g}, above its "
                f"upper bound, {self.upper[index]:g}. Swap them."
            )

    def _flat(self, what: str, given: Any, missing: float) -> Floats:
        values = np.ravel(np.where(np.equal(given, np.array(None)), missing, given)).astype(float)
        if (unsound := values[~np.isfinite(values) & (values != missing)]).size:
            raise ValueError(f"'{self.name}' has the {what} {unsound[0]}. Give a finite number.")
        if values.size not in (1, len(self.labels)):
            raise ValueError(
                f"'{self.name}' has {len(self.labels)} elements but {values.size} {what}s. "
                "Give one, or one for each element."
            )
        return np.broadcast_to(values, len(self.labels)).copy()


class Continuous(BoundedVariable):
    """A real number between `lower` and `upper`; an array if they are, or if `shape` says so.

    An element may lack either bound, or both. Its steps are then measured against the largest
    size in `typical`, or against `scale` if that is more, or else against 1. `typical` is a
    value to search around; an `Optimizer` takes its baseline if none is given.
    """

    kind = "continuous"

    def __init__(
        self,
        name: str,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        *,
        shape: Shape | None = None,
        units: str | None = None,
        typical: ArrayLike | None = None,
        scale: ArrayLike | None = None,
    ) -> None:
        if shape is None:
            shape = np.asarray(typical).shape or None
        super().__init__(name, lower, upper, shape, units)
        self.typical = None if typical is None else self._flat("typical value", typical, 0.0)
        self.scale = np.abs(self._flat("scale", scale, 0.0))
        self.is_unbounded = np.isinf(self.lower) | np.isinf(self.upper)
        start, end = self._window()
        self.spans = end - start
        rows = zip(
            self.labels, *(x.tolist() for x in (self.lower, self.upper, start, end)), strict=True
        )
        self.axes = [RealAxis(label, low, high, (a, b)) for label, low, high, a, b in rows]
        if self.typical is not None and _is_a_profile(self.typical):
            for axis in self.axes:
                axis.log_ratio = 0.0
        limits = np.reshape([axis.limits for axis in self.axes], (-1, 2)).T
        self.frame = np.array([self.lower, self.upper, start, end, *limits])

    def around(self, value: Any) -> "Continuous":
        """The same variable with this typical value, if it needs one and has none."""
        if self.typical is not None or not self.is_unbounded.any():
            return self
        typical = [x if is_number(x) and math.isfinite(x) else 0.0 for x in self.split(value)]
        common: dict[str, Any] = {"shape": self.shape, "units": self.units, "scale": self.scale}
        return Continuous(self.name, self.lower, self.upper, typical=typical, **common)

    def _window(self) -> tuple[Floats, Floats]:
        """The bounds, or else a scale either side of the typical value, moved off a bound."""
        centre = np.clip(0.0 if self.typical is None else self.typical, self.lower, self.upper)
        reach = np.maximum(np.abs(centre).max(initial=0), self.scale)
        reach[reach == 0] = 1
        start = np.maximum(np.minimum(centre + reach, self.upper) - 2 * reach, self.lower)
        end = np.minimum(np.maximum(centre - reach, self.lower) + 2 * reach, self.upper)
        is_open = self.is_unbounded
        return np.where(is_open, start, self.lower), np.where(is_open, end, self.upper)

    # Arrays may have hundreds of elements, so the usual case is done for all of them at once.

    def encode(self, value: Any) -> list[float] | Floats:
        if not self._is_plain(value):
            return super().encode(value)
        flat, span = value.ravel(), self.spans
        coordinates = (flat - self.frame[2]) / np.where(span > 0, span, 1)
        for index in np.flatnonzero(span == 0).tolist():
            coordinates[index] = self.axes[index].encode(flat[index])
        return coordinates

    def decode(self, rows: Floats) -> list[Any]:
        values = real_values(rows, *self.frame)
        return list(values.reshape(-1, *self.shape)) if self.shape else values.ravel().tolist()

    def objection(self, value: Any) -> str | None:
        if self._is_plain(value):
            flat = value.ravel()
            if ((self.lower <= flat) & (flat <= self.upper) & np.isfinite(flat)).all():
                return None
        return super().objection(value)

    def copy_of(self, value: Any) -> Any:
        return value.reshape(self.shape).copy() if self._is_plain(value) else super().copy_of(value)

    def _is_plain(self, value: Any) -> bool:
        is_array = type(value) is np.ndarray and value.dtype == float
        return is_array and bool(self.shape) and value.size == len(self.axes)


class Integer(BoundedVariable):
    """A whole number between `lower` and `upper`, both included."""

    kind = "integer"

    def __init__(
        self,
        name: str,
        lower: ArrayLike | None,
        upper: ArrayLike | None,
        *,
        shape: Shape | None = None,
        units: str | None = None,
    ) -> None:
        super().__init__(name, lower, upper, shape, units)
        for side, bound in (("lower", self.lower), ("upper", self.upper)):
            if np.isinf(bound).any():
                raise ValueError(
                    f"'{name}' has no finite {side} bound. An integer variable needs both a "
                    "lower and an upper bound."
                )
        self.axes = [*map(self._axis, self.labels, self.lower.tolist(), self.upper.tolist())]

    def _axis(self, label: str, lower: float, upper: float) -> Axis:
        if math.ceil(lower) > math.floor(upper):
            raise ValueError(
                f"The integer '{label}' has no whole number between its bounds, "
                f"{lower:g} and {upper:g}. Widen them."
            )
        return IntegerAxis(label, math.ceil(lower), math.floor(upper))


class LevelledVariable(Variable):
    """A variable that takes one of the listed `levels`, which `names` spells out.

    `index_of` gives a value's place among them, or None.
    """

    _axis: ClassVar[type[OrdinalAxis | CategoricalAxis]]

    def __init__(
        self, name: str, levels: Iterable[Any], *, shape: Shape = (), units: str | None = None
    ) -> None:
        super().__init__(name, shape, units)
        self.levels = checked_levels(name, levels)
        self.names, self.index_of = level_names(self.levels), LevelIndex(self.levels)
        self.axes = [self._axis(label, self.levels) for label in self.labels]

    def split(self, value: Any) -> list[Any]:
        index = None if self.shape else self.index_of(value)
        is_a_level = index is not None and self.levels[index] is value
        return [value] if is_a_level else super().split(value)


class Ordinal(LevelledVariable):
    """One of `levels`, which are ordered: numbers, or labels from least to most."""

    kind = "ordinal"
    _axis = OrdinalAxis


class Categorical(LevelledVariable):
    """One of `levels`, which have no order and may be of any type."""

    kind = "categorical"
    _axis = CategoricalAxis


def _is_a_profile(values: Floats) -> bool:
    """Whether many values rise evenly from near zero, as a control's do. Ratios do not suit those,
    and their lower bound only stands in for zero."""
    return bool(len(values) >= 8 and 10 * values.min() < values.max() < 4 * np.median(values))
