"""Axes: how one scalar element of a design variable maps to a coordinate of the search.

Ordered axes (real, integer, ordinal) span [0, 1], but a real one that lacks a bound goes on beyond.
A categorical axis holds the level's index.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.levels import LevelIndex, is_number, level_names

# How far outside its bounds, as a share of the range, round-off may put a value.
_ROUND_OFF = 1e-9
_MOST_NAMED = 40
# A hundred decades: the square of such a ratio is still a floating-point number.
_MOST_LOG_RATIO = 230.0


def real_values(coordinates: Any, *frame: Any) -> Floats:
    """`frame` holds the bounds, the window and the limits of one real axis, or of many."""
    lower, upper, start, end, least, most = frame
    values = np.minimum(np.maximum((1 - coordinates) * start + coordinates * end, lower), upper)
    return np.where(coordinates <= least, lower, np.where(coordinates >= most, upper, values))


class Axis(ABC):
    """One scalar element of a variable.

    Attributes
    ----------
    label : the element's name, such as ``area[2]``.
    count : how many values it can take.
    log_ratio : log(upper / lower) on a linear axis of positive numbers, and otherwise 0.
    limits : the least and the greatest coordinate of an ordered axis.
    """

    label: str
    count: float
    log_ratio: float = 0.0
    limits = (0.0, 1.0)

    @abstractmethod
    def encode(self, value: Any) -> float:
        """The coordinate of a value, which may lie out of bounds; NaN if it has none."""

    @abstractmethod
    def decode(self, coordinate: float) -> Any:
        """The allowed value nearest to a coordinate."""

    def decode_all(self, coordinates: Floats) -> list[Any]:
        return list(map(self.decode, coordinates.tolist()))

    @abstractmethod
    def spread(self, quantiles: Floats) -> Floats:
        """Map numbers uniform on [0, 1) to coordinates uniform over the allowed values."""

    @abstractmethod
    def snap(self, coordinates: Floats) -> Floats:
        """The nearest allowed coordinates."""

    @abstractmethod
    def neighbours(self, coordinate: float) -> Floats:
        """The coordinates one discrete move away."""

    @abstractmethod
    def objection(self, value: Any) -> str | None:
        """Why a value is not allowed, or None if it is."""


class RealAxis(Axis):
    """`window` holds the values at the coordinates 0 and 1: the bounds, unless one is infinite."""

    def __init__(
        self, label: str, lower: float, upper: float, window: tuple[float, float] | None = None
    ) -> None:
        self.label, self.lower, self.upper = label, lower, upper
        self.window = window or (lower, upper)
        self.count = math.inf if upper > lower else 1
        if lower > 0 and upper < math.inf:
            self.log_ratio = min(math.log(upper / lower), _MOST_LOG_RATIO)
        if math.isinf(lower) or math.isinf(upper):
            self.limits = self.encode(lower), self.encode(upper)

    def encode(self, value: Any) -> float:
        if not is_number(value):
            return math.nan
        if self.count == 1:
            return 0.0 if math.isclose(value, self.lower, rel_tol=_ROUND_OFF) else math.nan
        start, end = self.window
        return (float(value) - start) / (end - start)

    def decode(self, coordinate: float) -> Any:
        return float(real_values(coordinate, self.lower, self.upper, *self.window, *self.limits))

    def spread(self, quantiles: Floats) -> Floats:
        return quantiles

    def snap(self, coordinates: Floats) -> Floats:
        return np.clip(coordinates, *self.limits)

    def neighbours(self, coordinate: float) -> Floats:
        return np.empty(0)

    def objection(self, value: Any) -> str | None:
        coordinate, (least, most) = self.encode(value), self.limits
        if math.isfinite(coordinate) and least - _ROUND_OFF <= coordinate <= most + _ROUND_OFF:
            return None
        return f"'{self.label}' is {value!r}, but must lie between {self.lower} and {self.upper}"


class IntegerAxis(RealAxis):
    def __init__(self, label: str, lower: int, upper: int) -> None:
        super().__init__(label, lower, upper)
        self.count = upper - lower + 1

    def decode(self, coordinate: float) -> Any:
        value = (1 - coordinate) * self.lower + coordinate * self.upper
        return round(min(max(value, self.lower), self.upper))

    def spread(self, quantiles: Floats) -> Floats:
        return np.minimum(np.floor(quantiles * self.count) / (self.count - 1), 1)

    def snap(self, coordinates: Floats) -> Floats:
        return np.round(np.clip(coordinates, 0, 1) * (self.count - 1)) / (self.count - 1)

    def neighbours(self, coordinate: float) -> Floats:
        steps = round(coordinate * (self.count - 1)) + np.array([-2, -1, 1, 2])
        return steps[(steps >= 0) & (steps < self.count)] / (self.count - 1)

    def objection(self, value: Any) -> str | None:
        if (out_of_bounds := super().objection(value)) or abs(value - round(value)) < _ROUND_OFF:
            return out_of_bounds
        return f"'{self.label}' is {value!r}, but must be a whole number"


class LevelAxis(Axis):
    """An axis whose values are listed; `positions` holds their coordinates, in rising order."""

    def __init__(self, label: str, levels: Sequence[Any], positions: Floats) -> None:
        self.label, self.levels, self.positions = label, levels, positions
        self.names = level_names(levels)
        self.count = len(levels)
        self._index_of = LevelIndex(levels)
        self.midpoints = (positions[1:] + positions[:-1]) / 2

    def encode(self, value: Any) -> float:
        index = self._index_of(value)
        return math.nan if index is None else float(self.positions[index])

    def decode(self, coordinate: float) -> Any:
        return self.levels[int(np.searchsorted(self.midpoints, coordinate))]

    def decode_all(self, coordinates: Floats) -> list[Any]:
        return [self.levels[index] for index in self.midpoints.searchsorted(coordinates).tolist()]

    def spread(self, quantiles: Floats) -> Floats:
        return self.positions.take((quantiles * self.count).astype(int), mode="clip")

    def snap(self, coordinates: Floats) -> Floats:
        return self.positions[np.searchsorted(self.midpoints, coordinates)]

    def objection(self, value: Any) -> str | None:
        if self._index_of(value) is not None:
            return None
        names = [*self.names[:_MOST_NAMED], *["..."] * (self.count > _MOST_NAMED)]
        return f"'{self.label}' is {value!r}, but must be one of {', '.join(names)}"


class OrdinalAxis(LevelAxis):
    def __init__(self, label: str, levels: Sequence[Any]) -> None:
        super().__init__(label, levels, _ordinal_positions(levels))

    def neighbours(self, coordinate: float) -> Floats:
        steps = np.searchsorted(self.midpoints, coordinate) + np.array([-2, -1, 1, 2])
        return self.positions[steps[(steps >= 0) & (steps < self.count)]]


class CategoricalAxis(LevelAxis):
    def __init__(self, label: str, levels: Sequence[Any]) -> None:
        super().__init__(label, levels, np.arange(len(levels), dtype=float))

    def neighbours(self, coordinate: float) -> Floats:
        return self.positions[self.positions != coordinate]


def _ordinal_positions(levels: Sequence[Any]) -> Floats:
    """Sorted numbers keep their spacing, linear or logarithmic, unless two would all but touch."""
    if len(levels) > 2 and all(map(is_number, levels)):
        values = np.array(levels, dtype=float)
        scales = [values, np.log(values)] if values.min() > 0 else [values]
        options = [(scale - scale[0]) / (scale[-1] - scale[0]) for scale in scales]
        most_even = min(options, key=lambda positions: np.diff(positions).std())
        if np.diff(most_even).min() > 1e-5:
            return most_even
    return np.linspace(0, 1, len(levels))
