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
)
from openmdao_mixego.formulation.levels import LevelIndex, checked_levels, is_number, level_names

Shape = tuple[int, ...]


def element_labels(name: str, shape: Shape) -> list[str]:
    """``["x"]`` for a scalar; ``["x[0]", "x[1]", ...]`` by flat index for an array."""
    return [f"{name}[{index}]" for index in range(math.prod(shape))] if shape else [name]


def real_values(coordinates: Floats, lower: Floats, upper: Floats) -> Floats:
    values = (1 - coordinates) * lower + coordinates * upper
    return np.minimum(np.maximum(values, lower), upper)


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
    """A variable between bounds, which are kept as flat arrays."""

    def __init__(
        self,
        name: str,
        lower: ArrayLike | None,
        upper: ArrayLike | None,
        *,
        shape: Shape | None = None,
        units: str | None = None,
    ) -> None:
        if shape is None:
            shape = np.asarray(lower).shape or np.asarray(upper).shape
        super().__init__(name, shape, units)
        self.lower, self.upper = self._bound("lower", lower), self._bound("upper", upper)
        self.axes = []
        for label, low, high in zip(self.labels, self.lower, self.upper, strict=True):
            if low > high:
                raise ValueError(
                    f"'{label}' has its lower bound, {low:g}, above its upper bound, {high:g}. "
                    "Swap them."
                )
            self.axes.append(self._axis(label, float(low), float(high)))

    def _axis(self, label: str, lower: float, upper: float) -> Axis:
        raise NotImplementedError

    def _bound(self, side: str, bound: ArrayLike | None) -> Floats:
        values = np.ravel(np.asarray(np.nan if bound is None else bound, dtype=float))
        if not np.all(np.isfinite(values)):
            raise ValueError(
                f"'{self.name}' has no finite {side} bound. The search fills a box: "
                "give the variable both a lower and an upper bound."
            )
        if values.size not in (1, len(self.labels)):
            raise ValueError(
                f"'{self.name}' has {len(self.labels)} elements but {values.size} {side} bounds. "
                "Give one bound, or one for each element."
            )
        return np.broadcast_to(values, len(self.labels)).copy()


class Continuous(BoundedVariable):
    """A real number between `lower` and `upper`; an array if they are, or if `shape` says so."""

    kind = "continuous"

    def _axis(self, label: str, lower: float, upper: float) -> Axis:
        return RealAxis(label, lower, upper)

    # Arrays may have hundreds of elements, so the usual case is done for all of them at once.

    def encode(self, value: Any) -> list[float] | Floats:
        if not self._is_plain(value):
            return super().encode(value)
        flat, span = value.ravel(), self.upper - self.lower
        coordinates = (flat - self.lower) / np.where(span > 0, span, 1)
        for index in np.flatnonzero(span == 0).tolist():
            coordinates[index] = self.axes[index].encode(flat[index])
        return coordinates

    def decode(self, rows: Floats) -> list[Any]:
        values = real_values(rows, self.lower, self.upper)
        return list(values.reshape(-1, *self.shape)) if self.shape else values.ravel().tolist()

    def objection(self, value: Any) -> str | None:
        if self._is_plain(value):
            flat = value.ravel()
            if ((self.lower <= flat) & (flat <= self.upper)).all():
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
