"""What one cell says of its variable or response."""

import math
import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from openmdao_mixego.formulation.levels import is_number
from openmdao_mixego.formulation.space import suggestion
from openmdao_mixego.formulation.variables import Integer, LevelledVariable, Variable
from openmdao_mixego.storage.tables.header import Column
from openmdao_mixego.storage.tables.numbers import Fits, Numbers, split_units
from openmdao_mixego.storage.tables.rows import Row, Typed
from openmdao_mixego.storage.tables.text import Names, folded, unescape
from openmdao_mixego.storage.tables.typed_units import typed_conversion
from openmdao_mixego.storage.values import restored

_NO_RESULT = re.compile(
    r"|[-\u2013\u2014]+|[-+]?(nan|inf|infinity)|n/?a|<na>|null|none|fail(ed)?|error"
    r"|#n/?[av]|#[\w/]+[!?]|err:\d+"  # a spreadsheet's errors, such as #DIV/0!
)
# A spreadsheet writes a boolean in its own language.
_TRUTH = dict.fromkeys(["t", "yes", "y", "on", "wahr", "vrai", "verdadero", "vero"], True)
_TRUTH |= dict.fromkeys(["f", "no", "n", "off", "falsch", "faux", "falso"], False)


class Levels:
    """Finds the levels of one variable that a cell may name."""

    def __init__(self, variable: LevelledVariable) -> None:
        self._levels, self._index_of = variable.levels, variable.index_of
        self._named = dict(zip(variable.names, variable.levels, strict=True))
        self._names = Names(variable.names)
        self._truths = [level for level in variable.levels if isinstance(level, bool | np.bool_)]

    def named_by(self, cell: str) -> dict[str, Any]:
        """Numbers are left out, for they may need converting."""
        if isinstance(cell, Typed) and not is_number(cell.value):
            if (index := self._index_of(cell.value)) is not None:
                return {cell: self._levels[index]}
            cell = str(cell)
        if names := self._names.meant_by(cell):
            return {name: self._named[name] for name in names if not is_number(self._named[name])}
        truth = _TRUTH.get(folded(cell)) if self._truths else None
        return {str(level): level for level in self._truths if level == truth}


class Cells:
    """Reads the cells of `columns`. A ValueError ends the sentence that starts with their label."""

    def __init__(self, columns: list[Column]) -> None:
        variables = {c.quantity for c in columns if isinstance(c.quantity, LevelledVariable)}
        self._levels: dict[object, Levels] = {variable: Levels(variable) for variable in variables}
        self.numbers = Numbers((), point_is_usual=False)

    def learn_decimal_mark(self, columns: list[Column], rows: list[Row], point: bool) -> None:
        """`point` says whether a decimal point is usual in this kind of table."""
        self.numbers = Numbers(self._numeric_cells(columns, rows), point)

    def is_word_for_a_value(self, column: Column, cell: str) -> bool:
        """Whether it names a level, or says that there is no result."""
        if isinstance(column.quantity, Variable):
            return bool(self.named_levels(column, cell))
        return bool(_NO_RESULT.fullmatch(folded(cell)))

    def named_levels(self, column: Column, cell: str) -> dict[str, Any]:
        levels = self._levels.get(column.quantity)
        return levels.named_by(cell) if levels else {}

    def read(self, column: Column, cell: str, is_outside: bool) -> Any:
        """NaN for a response without a result. A run that `is_outside` the space is no slip."""
        variable = column.quantity
        if not isinstance(variable, Variable):
            is_lacking = self.is_word_for_a_value(column, cell)
            return math.nan if is_lacking else self._finite_number(column, cell)
        if isinstance(variable, LevelledVariable):
            return self._level(variable, column, cell, is_outside)
        value = restored(variable, self._finite_number(column, cell))
        if isinstance(variable, Integer) and not isinstance(value, int) and not is_outside:
            raise ValueError(f"is {value}, but must be a whole number. Correct it.")
        return value

    def _numeric_cells(self, columns: list[Column], rows: list[Row]) -> Iterator[tuple[str, Fits]]:
        for column in columns:
            fits = partial(_fits, column) if isinstance(column.quantity, Variable) else None
            for cell in (row.cell(column.position) for row in rows):
                if not self.named_levels(column, cell):
                    yield cell, fits

    def _number(self, column: Column, cell: str) -> float | None:
        if (number := self.numbers.read(cell)) is not None:
            return column.convert(number)
        digits, units = split_units(cell)
        try:
            convert = typed_conversion(column.label, units, column.quantity.units)
        except ValueError:
            return None
        return convert(self.numbers.read(digits))

    def _finite_number(self, column: Column, cell: str) -> float:
        if not cell.strip():
            raise ValueError("is empty. Fill it in, or delete the row.")
        number = self._number(column, cell)
        if number is None or not math.isfinite(number):
            raise ValueError(f"is '{cell.strip()}', which is not a number. Correct it.")
        return number

    def _level(self, variable: LevelledVariable, column: Column, cell: str, outside: bool) -> Any:
        named = self.named_levels(column, cell)
        if len(named) > 1:
            either = " or ".join(map(repr, named))
            raise ValueError(f"is '{cell}', which may mean {either}. Spell it exactly.")
        if named:
            return next(iter(named.values()))
        number = self._number(column, cell)
        if number is not None and (index := variable.index_of(number)) is not None:
            return variable.levels[index]
        if outside:
            return unescape(cell) if number is None else restored(variable, number)
        fault = f"'{cell.strip()}', which is not one of its levels" if cell.strip() else "empty"
        is_word = number is None and cell.strip()
        mend = suggestion(cell.strip() if is_word else "", variable.names)
        raise ValueError(f"is {fault}. {mend}")


def _fits(column: Column, number: float) -> bool:
    assert isinstance(column.quantity, Variable)
    return not column.quantity.axes[column.element].objection(column.convert(number))
