"""Where a case holds a variable or a response, and its elements there."""

from contextlib import suppress
from typing import Any

import numpy as np

from openmdao_mixego.formulation.levels import LevelIndex, is_number
from openmdao_mixego.formulation.variables import LevelledVariable, Variable
from openmdao_mixego.storage.cases.case_file import Case, CaseFile
from openmdao_mixego.storage.imported import ModelFacts, Unreadable
from openmdao_mixego.storage.quantities import Quantity, array_name, labels, source_indices
from openmdao_mixego.storage.units import conversion
from openmdao_mixego.storage.values import restored

UNKNOWN: Any = object()


class Field:
    """Raises a ValueError if the file does not hold the `quantity`.

    Attributes
    ----------
    source : the absolute name of the output that holds it.
    positions : its flat indices there; None if that output is one level, whatever its shape.
    """

    def __init__(self, file: CaseFile, quantity: Quantity, facts: ModelFacts) -> None:
        self.quantity, self.source = quantity, file.source(array_name(quantity))
        metadata = file.metadata[self.source]
        self.convert = conversion(quantity.name, metadata.get("units"), quantity.units)
        levels = quantity.levels if isinstance(quantity, LevelledVariable) else ()
        self._index_of = LevelIndex([as_recorded(level) for level in levels])
        first = self.whole(file.cases[0])
        is_one_level = "shape" not in metadata and len(labels(quantity)) == 1
        is_array = isinstance(first, list) and self._index_of(first) is None
        self.positions: list[int] | None = None
        if is_array or not is_one_level:
            self.positions = self._positions(file, facts, np.array(first, dtype=object).shape)

    def whole(self, case: Case) -> Any:
        if self.source not in case.outputs:
            raise ValueError(
                f"'{self.quantity.name}' is not recorded. "
                "Record it too, with recording_options['includes']."
            )
        return case.outputs[self.source]

    def read(self, case: Case) -> list[Any]:
        if self.positions is None:
            return [self._element(self.whole(case))]
        return [*map(self._element, flat(self.whole(case))[self.positions].tolist())]

    def _positions(self, file: CaseFile, facts: ModelFacts, shape: tuple[int, ...]) -> list[int]:
        """As the problem states them; or, with no model at hand, as the file does."""
        name, size, held = self.quantity.name, len(labels(self.quantity)), int(np.prod(shape))
        if facts.indices is not None:
            positions = source_indices(self.quantity, facts.indices)
            own = own_value(file, self.source, facts)
            if max(positions) < held and (own is UNKNOWN or flat(own).size == held):
                return positions
            size = max(positions) + 1 if own is UNKNOWN else flat(own).size
        else:
            declared = file.declared.get(array_name(self.quantity), {})
            # A response's entry, which has a type, overwrites that of a variable of the same name.
            is_own = ("type" in declared) != isinstance(self.quantity, Variable)
            (index, *_), is_element = (
                source_indices(self.quantity, {}),
                name != array_name(self.quantity),
            )
            for option in (file.declared_positions(declared if is_own else {}, shape), range(held)):
                if index < len(option) if is_element else size == len(option):
                    return [*option[index : index + size]]
        raise ValueError(
            f"'{name}' has the size {held} in the file, but {size} in the problem, and the file "
            "does not show which elements those are. Use a CSV file."
        )

    def _element(self, recorded: Any) -> Any:
        quantity, value = self.quantity, self.convert(recorded)
        if isinstance(quantity, LevelledVariable):
            if (index := self._index_of(value)) is not None:
                return quantity.levels[index]
            if value not in quantity.names and value in [type(x).__name__ for x in quantity.levels]:
                return Unreadable(
                    f"'{quantity.name}' is recorded only by its class, {value}, so its levels "
                    "cannot be told apart. Use a journal or a CSV file."
                )
            return restored(quantity, value if is_number(value) else str(value))
        if not is_number(value) or (isinstance(quantity, Variable) and not np.isfinite(value)):
            return Unreadable(f"'{quantity.name}' is recorded as {value!r}, which is not a number.")
        return restored(quantity, value) if isinstance(quantity, Variable) else value


def own_value(file: CaseFile, source: str, facts: ModelFacts) -> Any:
    """What today's model holds for an output of the file, in the file's units; or `UNKNOWN`."""
    for name in file.names_of(source):
        with suppress(KeyError, TypeError):  # it has no such name, or in other dimensions
            if facts.value_of:
                return facts.value_of(name, file.metadata[source].get("units"))
    return UNKNOWN


def as_recorded(value: Any) -> Any:
    """The recorder writes a tuple or an array as a list."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [as_recorded(item) for item in value] if isinstance(value, tuple | list) else value


def flat(value: Any) -> np.ndarray:
    return np.array(value, dtype=object).ravel()
