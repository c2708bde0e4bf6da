"""The levels of a discrete variable: any Python objects, each with a name that can be stored."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence, Set
from contextlib import suppress
from dataclasses import fields, is_dataclass
from enum import Enum
from numbers import Real
from typing import Any

import numpy as np

_MEMORY_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


def is_number(value: Any) -> bool:
    # Asking an abstract class is slow, and this is asked of every element of every design.
    if type(value) in (float, int):
        return True
    return isinstance(value, Real) and not isinstance(value, bool | Enum)


def checked_levels(variable: str, levels: Iterable[Any]) -> tuple[Any, ...]:
    """The levels as a tuple, or an error that says what is wrong with them."""
    if isinstance(levels, str | bytes) or not isinstance(levels, Iterable):
        raise TypeError(f"The levels of '{variable}' must be a list, such as [{levels!r}, ...].")
    if isinstance(levels, set | frozenset):
        raise TypeError(
            f"The levels of '{variable}' are a set, whose order changes from run to run. "
            "Give them as a list."
        )
    result = tuple(levels.tolist() if isinstance(levels, np.ndarray) else levels)
    if not result:
        raise ValueError(f"'{variable}' has no levels. Give it at least one.")
    for level in result:
        if is_number(level) and not math.isfinite(level):
            raise ValueError(f"'{variable}' has the level {level}. Give finite numbers.")
    index_of = LevelIndex(result)
    for index, level in enumerate(result):
        if index_of(level) != index:
            raise ValueError(f"'{variable}' has the repeated level {level!r}. List each once.")
    return result


class LevelIndex:
    """As `find_level`, but at once for a value that is exactly a level and has a hash."""

    def __init__(self, levels: Sequence[Any]) -> None:
        self._levels = levels
        self._hashed: dict[Any, int] = {}
        for index, level in enumerate(levels):
            with suppress(TypeError, ValueError):
                self._hashed.setdefault(_key(level), index)

    def __call__(self, value: Any) -> int | None:
        try:
            index = self._hashed[_key(value)]
        except (KeyError, TypeError, ValueError):
            return find_level(self._levels, value)
        return index if _equal(self._levels[index], value) else find_level(self._levels, value)


def find_level(levels: Sequence[Any], value: Any) -> int | None:
    """The index of `value`; a number may be off by the round-off of a unit conversion."""
    for index, level in enumerate(levels):
        if _equal(level, value):
            return index
    if is_number(value):
        for index, level in enumerate(levels):
            if is_number(level) and math.isclose(level, value, rel_tol=1e-9):
                return index
    return None


def level_names(levels: Sequence[Any]) -> tuple[str, ...]:
    """A distinct name for each level, the same in every process."""
    names = [_name(level) for level in levels]
    uses = Counter(names)
    return tuple(name if uses[name] == 1 else f"{name} #{i + 1}" for i, name in enumerate(names))


def _name(level: Any) -> str:
    for attribute in ("name", "__name__"):
        if isinstance(name := getattr(level, attribute, None), str):
            return name
    text = str(level)
    # An address, or the order of a set, would differ in the process that resumes the study.
    unstable = _MEMORY_ADDRESS.search(text) or isinstance(level, Set)
    return type(level).__name__ if unstable and not isinstance(level, str) else text


def _key(level: Any) -> Any:
    """A stand-in with a hash for the rows of a catalogue, which are often lists or dictionaries."""
    if isinstance(level, np.ndarray):
        return _key(level.tolist())
    if isinstance(level, dict):
        return frozenset((name, _key(value)) for name, value in level.items())
    if isinstance(level, list | tuple):
        return tuple(map(_key, level))
    if type(level).__hash__ is None and is_dataclass(level):
        return tuple(_key(getattr(level, field.name)) for field in fields(level) if field.compare)
    return level


def _equal(first: Any, second: Any) -> bool:
    if first is second:
        return True
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return np.array_equal(first, second)
    try:
        return bool(first == second)
    except ValueError:  # objects that hold arrays have no single truth value
        return False
