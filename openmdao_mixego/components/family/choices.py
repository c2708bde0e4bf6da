"""A family's choices: their levels, and the categories that they make."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from inspect import signature, unwrap
from types import CodeType, FunctionType
from typing import Any

from openmdao_mixego.components.family.probing import Category, Dimension
from openmdao_mixego.formulation.levels import checked_levels, find_level, level_names


class Choices:
    def __init__(self, choices: Mapping[str, Iterable[Any]]) -> None:
        if not isinstance(choices, Mapping) or not choices:
            raise TypeError(
                f"A family's choices are {choices!r}. Give each of the builder's arguments "
                "with its levels, as in {'material': ['Al', 'Ti'], 'n_spars': range(1, 4)}."
            )
        self.levels = {name: checked_levels(name, levels) for name, levels in choices.items()}
        self.ordered = {name for name, levels in choices.items() if isinstance(levels, range)}
        self._names = {name: level_names(levels) for name, levels in self.levels.items()}

    def category(self, values: Mapping[str, Any]) -> Category:
        return tuple(self._index(name, values[name]) for name in self.levels)

    def partial_category(self, values: Mapping[str, Any]) -> Category:
        """A choice that is left out is at its first level."""
        for name in values.keys() - self.levels.keys():
            raise ValueError(f"'{name}' is not a choice. The choices are {list(self.levels)}.")
        return self.category({n: levels[0] for n, levels in self.levels.items()} | dict(values))

    def values(self, category: Category) -> dict[str, Any]:
        return {n: self.levels[n][i] for n, i in zip(self.levels, category, strict=True)}

    def describe(self, category: Category) -> str:
        """As the user would write it, but for levels that are objects, which go by name."""
        shown = {
            name: level if isinstance(level, str | int | float) else self._names[name][index]
            for (name, level), index in zip(self.values(category).items(), category, strict=True)
        }
        return repr(shown)

    def check_arguments(self, build: Callable[..., Any]) -> None:
        if not callable(build):
            raise TypeError(
                f"The family's builder is {build!r}. Give the function, not its result."
            )
        try:
            signature(build).bind(**self.levels)
        except TypeError as error:
            raise TypeError(
                f"The family's builder must take the choices {list(self.levels)} by name: {error}."
            ) from None

    def dimensions(self, build: Callable[..., Any]) -> list[Dimension]:
        """Levels that the builder spells out are likely to be treated apart, unless all are."""
        words, dimensions = _words(build, set()), []
        for choice, names in self._names.items():
            spelt = tuple(index for index, name in enumerate(names) if name in words)
            suspects = spelt if len(spelt) < len(names) else ()
            dimensions.append(Dimension(len(names), choice in self.ordered, suspects))
        return dimensions

    def _index(self, name: str, value: Any) -> int:
        index = find_level(self.levels[name], value)
        if index is None and isinstance(value, str) and value in self._names[name]:
            return self._names[name].index(value)  # a recorded case holds an object's name
        if index is None:
            raise ValueError(
                f"The choice '{name}' holds {value!r}, which is not one of its levels: "
                f"{', '.join(self._names[name])}."
            )
        return index


def _words(function: Any, visited: set[FunctionType]) -> set[str]:
    """The strings in a function's code, and in that of the functions of its module that it uses."""
    function = unwrap(getattr(function, "func", function))
    function = getattr(function, "__func__", function)
    if not isinstance(function, FunctionType) or function in visited:
        return set()
    visited.add(function)
    parts = list(_parts(function.__code__))
    words = {part for part in parts if isinstance(part, str)}
    for name in (name for part in parts if isinstance(part, CodeType) for name in part.co_names):
        helper = function.__globals__.get(name)
        if isinstance(helper, FunctionType) and helper.__module__ == function.__module__:
            words |= _words(helper, visited)
    return words


def _parts(constant: Any) -> Iterator[Any]:
    yield constant
    if isinstance(constant, CodeType | tuple | frozenset):
        for part in constant.co_consts if isinstance(constant, CodeType) else constant:
            yield from _parts(part)
