"""What a user tells either driver before it runs: levels, conditions, rules and earlier data."""

from collections.abc import Callable, Iterable
from os import PathLike
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from openmdao_mixego.drivers.declarations import Declaration
from openmdao_mixego.drivers.model.driver_overrides import LevelAwareDriver
from openmdao_mixego.formulation.conditions import When
from openmdao_mixego.formulation.levels import checked_levels
from openmdao_mixego.formulation.rules import Rule
from openmdao_mixego.formulation.space import Design
from openmdao_mixego.formulation.variables import Categorical, Integer, Ordinal


class DeclaringDriver(LevelAwareDriver):
    """A variable may be given by any name that the model knows it by."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._data_paths: list[Path] = []

    def declare_categorical(self, name: str, levels: Iterable[Any]) -> None:
        """Let a design variable take unordered levels of any type. The model gets the level."""
        self._declare(name, Declaration(Categorical, checked_levels(name, levels)))

    def declare_ordinal(self, name: str, levels: Iterable[Any]) -> None:
        """Let a design variable take ordered levels: numbers, or labels from least to most."""
        self._declare(name, Declaration(Ordinal, checked_levels(name, levels)))

    def declare_integer(self, name: str) -> None:
        """Let a float design variable take the whole numbers between its bounds."""
        self._declare(name, Declaration(Integer))

    def declare_conditional(
        self, name: str, when: When, indices: Iterable[int] | None = None
    ) -> None:
        """Say that a design variable or a constraint exists only in some designs.

        It exists when each discrete variable in `when` is active and at one of the levels listed.
        A list of such mappings means any of them. `indices` picks among the elements that the
        driver sees, by flat index.
        """
        reusable = list(indices) if isinstance(indices, Iterable) else indices
        self._declared.conditions.append((name, when, reusable))

    def declare_rule(
        self,
        function: Callable[[Design], Any],
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        equals: ArrayLike | None = None,
        name: str | None = None,
    ) -> None:
        """Forbid designs by a function of the design alone. The model never runs one of them.

        With limits, the function returns a number or an array; without, whether the design is
        allowed.
        """
        Rule(function, lower, upper, equals, name or "rule")  # a mistake is shown at its own line
        self._declared.rules.append((function, lower, upper, equals, name))

    def add_data(self, path: str | PathLike[str]) -> None:
        """Inform the search with a journal, a CSV file or a case file, free of the budget."""
        if not Path(path).is_file():
            raise FileNotFoundError(f"add_data finds no file '{Path(path).absolute()}'.")
        self._data_paths.append(Path(path).absolute())

    def _declare(self, name: str, declaration: Declaration) -> None:
        self._declared.kinds.pop(name, None)  # the last one wins, under whichever name it came
        self._declared.kinds[name] = declaration
