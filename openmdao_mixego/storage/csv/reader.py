"""Evaluations from a CSV file, as people and spreadsheets save it. See docs/data.md."""

import math
import re
from dataclasses import replace
from typing import Any

from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.levels import find_level, is_number
from openmdao_mixego.formulation.space import suggestion
from openmdao_mixego.formulation.variables import Integer, LevelledVariable, Variable
from openmdao_mixego.storage.csv.header import Column, find_header, is_units_cell
from openmdao_mixego.storage.csv.numbers import Numbers
from openmdao_mixego.storage.csv.rows import Row, decodings, split_rows
from openmdao_mixego.storage.csv.text import OUTSIDE, Names, folded, spare_heading, unescape
from openmdao_mixego.storage.imported import Imported, judge_data, listing
from openmdao_mixego.storage.values import restored

_NO_RESULT = re.compile(
    r"|[-\u2013\u2014]+|[-+]?(nan|inf|infinity)|n/?a|null|none|fail(ed)?|error"
    r"|#n/?[av]|#[\w/]+[!?]|err:\d+"  # a spreadsheet's errors, such as #DIV/0!
)


def read_csv(content: bytes, formulation: Formulation) -> Imported:
    """A file in an unnamed code page is read if all the pages that make sense of it agree."""
    readings, errors = {}, []
    for encoding, text in decodings(content).items():
        try:
            readings[encoding] = _Table(text, formulation).read()
        except ValueError as error:
            errors.append(error)
    if not readings:
        advice = " The file is not in UTF-8: if it looks right, save it so." * (len(errors) > 1)
        raise ValueError(f"{errors[0]}{advice}")
    (encoding, first), *others = readings.items()
    for other_encoding, other in others:
        for number, run in first.runs.items():
            if number not in other.runs or _unexplained(run) != _unexplained(other.runs[number]):
                raise ValueError(
                    f"Row {number} means one thing in the code page {encoding} and another in "
                    f"{other_encoding}. Save the file as UTF-8."
                )
    return first


def _unexplained(run: Evaluation) -> Evaluation:
    return replace(run, failure=None)


class _Table:
    def __init__(self, text: str, formulation: Formulation) -> None:
        self._formulation = formulation
        self._header = header = find_header(text, formulation)
        self._columns = header.columns(formulation)
        self._rows = [row for row in split_rows(text, header.delimiter) if self._is_run(row)]
        self._levels = {
            name: Names(variable.names)
            for name, variable in formulation.space.variables.items()
            if isinstance(variable, LevelledVariable)
        }
        if self._rows and self._is_units_row(self._rows[0]):
            header.units_row = self._rows.pop(0)
            self._columns = header.columns(formulation)
        cells = ((c, row.cell(c.position)) for row in self._rows for c in self._columns)
        self._numbers = Numbers(
            (cell for column, cell in cells if not self._labels_meant(column, cell)),
            header.delimiter,
        )

    def read(self) -> Imported:
        self._check_lengths()
        runs = {row.number: self._evaluation(row) for row in self._rows}
        notes = []
        if failed := [number for number, run in runs.items() if run.failure is not None]:
            notes.append(
                f"A row without a result is taken as a failed run: {listing('row', failed)}."
            )
        for cell, value in [*self._numbers.doubtful.items()][:1]:
            notes.append(
                f"'{cell}' is read as {value:g}, by the decimal mark of the other numbers."
            )
        return Imported(runs, notes)

    def _is_run(self, row: Row) -> bool:
        header = self._header.row
        is_comment = row.cell(0).startswith("# ") and not any(row.cells[1:])
        is_empty = not any(row.cell(column.position).strip() for column in self._columns)
        is_header = row.number <= header.number or row.cells == header.cells
        return not (is_comment or is_empty or is_header)

    def _is_units_row(self, row: Row) -> bool:
        cells = [(column, row.cell(column.position)) for column in self._columns]
        return all(is_units_cell(cell) and not self._labels_meant(c, cell) for c, cell in cells)

    def _check_lengths(self) -> None:
        """A delimiter inside a value shifts the cells after it into the wrong columns."""
        width = len(self._header.row.cells)
        usual = max(width, min((len(row.cells) for row in self._rows), default=0))
        for row in self._rows:
            may_be_shifted = self._header.delimiter == "," and len(row.cells) > usual
            if may_be_shifted or "".join(row.cells[width:]).strip():
                raise ValueError(
                    f"Row {row.number} has {len(row.cells)} cells, but the header has {width}. "
                    f"Head every column, and quote a value that holds {self._header.delimiter!r}."
                )

    def _evaluation(self, row: Row) -> Evaluation:
        values = []
        for column in self._columns:
            try:
                values.append(self._value(column, row))
            except ValueError as error:
                raise ValueError(f"Row {row.number}: '{column.label}' {error}") from None
        failure = None
        if lacking := [c for c, v in zip(self._columns, values, strict=True) if v is math.nan]:
            failure = self._reason(row) or f"the data has no result for '{lacking[0].label}'"
        return judge_data(self._formulation, values, failure)

    def _value(self, column: Column, row: Row) -> Any:
        cell, variable = row.cell(column.position), column.quantity
        if not isinstance(variable, Variable):
            return math.nan if _NO_RESULT.fullmatch(folded(cell)) else self._number(column, cell)
        # The export marks the runs that it knows to lie outside: those are no slips.
        is_outside = OUTSIDE in row.cells
        if isinstance(variable, LevelledVariable):
            return self._level(variable, column, cell, is_outside)
        value = restored(variable, self._number(column, cell))
        if isinstance(variable, Integer) and not isinstance(value, int) and not is_outside:
            raise ValueError(f"is {value}, but must be a whole number. Correct it.")
        return value

    def _number(self, column: Column, cell: str) -> float:
        if not cell.strip():
            raise ValueError("is empty. Fill it in, or delete the row.")
        number = self._numbers.read(cell)
        if number is None or not math.isfinite(column.convert(number)):
            raise ValueError(f"is '{cell.strip()}', which is not a number. Correct it.")
        return column.convert(number)

    def _level(self, variable: LevelledVariable, column: Column, cell: str, outside: bool) -> Any:
        names = self._labels_meant(column, cell)
        if len(names) > 1:
            either = " or ".join(map(repr, names))
            raise ValueError(f"is '{cell}', which may mean {either}. Spell it exactly.")
        if names:
            return restored(variable, names[0])
        number = column.convert(self._numbers.read(cell))
        if number is not None and (outside or find_level(variable.levels, number) is not None):
            return restored(variable, number)
        if outside:
            return unescape(cell)
        fault = f"'{cell.strip()}', which is not one of its levels" if cell.strip() else "empty"
        is_word = number is None and cell.strip()
        mend = suggestion(cell.strip() if is_word else "", variable.names)
        raise ValueError(f"is {fault}. {mend}")

    def _labels_meant(self, column: Column, cell: str) -> list[str]:
        """The levels that a cell names. Numbers are read as such, for they may need converting."""
        variable = column.quantity
        if not isinstance(variable, LevelledVariable):
            return []
        names = self._levels[variable.name].meant_by(cell)
        return [name for name in names if not is_number(restored(variable, name))]

    def _reason(self, row: Row) -> str:
        heading = folded(spare_heading("failure", self._formulation))
        cells = zip(self._header.row.cells, row.cells, strict=False)
        return next((unescape(cell) for name, cell in cells if folded(name) == heading), "")
