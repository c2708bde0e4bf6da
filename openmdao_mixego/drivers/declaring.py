"""What a user tells either driver before it runs: levels, conditions, rules and earlier data."""

import os
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from openmdao_mixego.drivers.declarations import Declaration
from openmdao_mixego.drivers.foreign_options import foreign_attribute
from openmdao_mixego.drivers.model.driver_overrides import LevelAwareDriver
from openmdao_mixego.drivers.model.recording import files_to_be_replaced
from openmdao_mixego.formulation.conditions import When
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.levels import checked_levels
from openmdao_mixego.formulation.rules import Rule
from openmdao_mixego.formulation.space import Design
from openmdao_mixego.formulation.variables import Categorical, Integer, Ordinal
from openmdao_mixego.storage.data import DataSource


class DeclaringDriver(LevelAwareDriver):
    """A variable may be given by any name that the model knows it by."""

    hist_file, hotstart_file = foreign_attribute("hist_file"), foreign_attribute("hotstart_file")

    def __init__(self, **options: Any) -> None:
        # A baseline is only a hint here, so by default one outside the bounds is moved silently.
        behaviour = os.environ.get("OPENMDAO_INVALID_DESVAR_BEHAVIOR", "ignore").lower()
        super().__init__(**{"invalid_desvar_behavior": behaviour} | options)
        self._sources: list[DataSource] = []
        self._copies: list[Path] = []
        self._first_shapes: dict[Path, dict[str, Any]] = {}
        self.opt_settings: dict[str, Any] = {}  # no effect: a script for another driver may fill it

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
        self._declared.conditions.append((name, _lasting(when), _lasting(indices)))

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

    def add_data(self, path: str | PathLike[str] | Any, fidelity: Any = None) -> None:
        """Inform the search with earlier runs, free of the budget.

        Give the path of a journal, a table or a case file; or a DataFrame, or a list of
        dictionaries or of evaluations. `fidelity` is the level of the runs that state none.
        """
        self._sources.append(DataSource(path, fidelity))

    def _journal_path(self, formulation: Formulation) -> Path | None:
        """A study whose arrays have changed size, as on a refined grid, gets one beside it."""
        if not self.options["journal"]:
            return None
        path, variables = Path(self.options["journal"]), formulation.space.variables
        shapes = {name: variable.shape for name, variable in variables.items()}
        first = self._first_shapes.setdefault(path, shapes)
        if shapes == first or shapes.keys() != first.keys():
            return path
        return path.with_stem(f"{path.stem}-{zlib.crc32(repr(shapes).encode()):08x}")

    def _before_recorders_start(self) -> None:
        """The script's own recorder may be about to replace a file that was added."""
        if self._sources and self._attached_problem.comm.rank == 0:
            doomed = set(files_to_be_replaced(self._attached_problem))
            for source in self._sources:
                if source.path and source.path.name in doomed and (copy := source.save_copy()):
                    self._copies.append(copy)

    def _add_notes(self, error: BaseException) -> None:
        for copy in filter(Path.exists, self._copies):
            error.add_note(f"A recorder has replaced an added file. Its runs are in '{copy}'.")

    def _declare(self, name: str, declaration: Declaration) -> None:
        self._declared.kinds.pop(name, None)  # the last one wins, under whichever name it came
        self._declared.kinds[name] = declaration


def _lasting(given: Any) -> Any:
    """A copy that holds no iterator, since each study reads the declarations anew."""
    if isinstance(given, Mapping):
        return {name: list(v) if isinstance(v, Iterator) else v for name, v in given.items()}
    return list(map(_lasting, given)) if isinstance(given, Iterator | list) else given
