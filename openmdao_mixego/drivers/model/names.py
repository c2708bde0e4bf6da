"""From any name that a model knows a variable by, to the one that the driver uses."""

import re
from collections.abc import Callable, Mapping
from functools import cache, wraps
from typing import Any, Self

import numpy as np
from openmdao.core.group import Group

from openmdao_mixego.drivers.model.bindings import Binding
from openmdao_mixego.formulation.space import Design


class Names:
    """`sources` leads from each of the driver's names to its source in the model."""

    def __init__(self, model: Group, sources: Mapping[str, str]) -> None:
        self._model, self._sources = model, sources
        self.find = cache(self._find)

    @classmethod
    def of(cls, model: Group, bindings: Mapping[str, Binding]) -> Self:
        return cls(model, {name: binding.source for name, binding in bindings.items()})

    def source_of(self, name: str) -> str | None:
        try:
            return self._model.get_source(name)
        except (KeyError, RuntimeError, TypeError):
            return None

    def _find(self, name: str) -> str:
        """The name itself if it is the driver's, or if it is unknown. It may name an element."""
        if name in self._sources or not isinstance(name, str):
            return name
        if element := re.fullmatch(r"(.+)(\[\d+\])", name):
            return self.find(element[1]) + element[2]
        source = self.source_of(name)
        matches = [own for own, its in self._sources.items() if its == source]
        if len(matches) > 1:
            raise ValueError(f"'{name}' could mean any of {', '.join(matches)}. Name one of those.")
        return matches[0] if matches else name

    def in_condition(self, when: Any) -> Any:
        """Whatever is no mapping or list of them is left for the formulation to refuse."""
        if isinstance(when, Mapping):
            return {self.find(name): levels for name, levels in when.items()}
        return list(map(self.in_condition, when)) if isinstance(when, list | tuple) else when

    def by_element(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """By the driver's names. A vector whose elements have names may get one value, or all."""
        found: dict[str, Any] = {}
        for name, value in values.items():
            elements = [own for own in self._sources if own.startswith(f"{name}[")]
            if elements and np.size(value) in (1, len(elements)):
                found |= dict(zip(elements, np.resize(value, len(elements)).tolist(), strict=True))
            else:
                found[name if elements else self.find(name)] = value
        return found

    def in_rule(self, function: Callable[[Design], Any]) -> Callable[[Design], Any]:
        """The same function, whose design answers to any name."""

        @wraps(function)
        def rule(design: Design) -> Any:
            return function(_AnyNameDesign(design, self))

        return rule


class _AnyNameDesign(dict[str, Any]):
    def __init__(self, design: Design, names: Names) -> None:
        super().__init__(design)
        self._names = names

    def __missing__(self, name: str) -> Any:
        if (own := self._names.find(name)) not in self:
            raise KeyError(name)
        return self[own]
