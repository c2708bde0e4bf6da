"""A table's rows. Every cell is text, though some know the value that they came from."""

import math
from typing import Any, NamedTuple, Self

from openmdao_mixego.formulation.levels import is_number, level_names


class Row(NamedTuple):
    """In a file, `number` counts from 1, title and empty rows included, as a spreadsheet does."""

    number: int
    cells: list[str]

    def cell(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""

    @property
    def is_marked(self) -> bool:
        """Whether it starts as a comment does."""
        return self.cell(0).lstrip().startswith(("#", "%"))


class Typed(str):
    """A cell that holds a number or an object, so that its spelling is in no doubt."""

    value: Any

    def __new__(cls, value: Any) -> Self:
        is_blank = value is None or (is_number(value) and math.isnan(value))
        cell = super().__new__(cls, "" if is_blank else level_names([value])[0])
        cell.value = value
        return cell


def as_cell(value: Any) -> str:
    return value if isinstance(value, str) else Typed(value)
