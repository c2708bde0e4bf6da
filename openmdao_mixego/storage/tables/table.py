"""Evaluations from the rows below a header."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.storage.imported import Imported, Unreadable, exists, judge_data, listing
from openmdao_mixego.storage.limits import check_row_count
from openmdao_mixego.storage.tables.cells import Cells
from openmdao_mixego.storage.tables.header import Column, Header, is_units_cell
from openmdao_mixego.storage.tables.rows import Row
from openmdao_mixego.storage.tables.text import OUTSIDE, folded, spare_heading, unescape


class Table:
    """The runs among `rows`, which may start above the header.

    Attributes
    ----------
    rows : those that hold a run.
    """

    def __init__(self, header: Header, rows: Iterable[Row], formulation: Formulation) -> None:
        self._formulation, self._header = formulation, header
        self._columns = header.columns(formulation)
        self._cells = Cells(self._columns)
        self._mends = {
            c.label: header.mend_for(c.label) for c in self._columns if c.position is None
        }
        self._notes: list[str] = []
        self.rows = [row for row in rows if self._is_filled(row)]
        if header.row.number:  # only a file has comments
            self.rows = self._without_comments(self.rows)
        if self.rows and self._is_units_row(self.rows[0]):
            header.units_row = self.rows.pop(0)
            self._columns = header.columns(formulation)
        check_row_count(len(self.rows))
        heading = folded(spare_heading("failure", formulation))
        headings = map(folded, header.row.cells)
        self._reasons = next((at for at, name in enumerate(headings) if name == heading), None)

    @property
    def essence(self) -> int:
        """A hash that is the same for tables that differ only in what does not shape the runs."""
        cells = (tuple(row.cell(column.position) for column in self._columns) for row in self.rows)
        return hash((*(column.convert for column in self._columns), *cells))

    def read(self, point_is_usual: bool) -> Imported:
        """With `point_is_usual`, ``1.234`` has a decimal point unless other cells deny it."""
        self._cells.learn_decimal_mark(self._columns, self.rows, point_is_usual)
        runs = {row.number: self._evaluation(row) for row in self.rows}
        notes = list(self._notes)
        unexplained = (row.number for row in self.rows if not row.cell(self._reasons))
        if failed := [number for number in unexplained if runs[number].failure is not None]:
            notes.append(
                f"A row without a result is taken as a failed run: {listing('row', failed)}."
            )
        for cell, value in [*self._cells.numbers.doubtful.items()][:1]:
            notes.append(
                f"'{cell}' is read as {value:g}, by the decimal mark of the other numbers."
            )
        notes += dict.fromkeys(
            f"'{column.quantity.name}' has no units in the problem, so 50 [%] is read as 0.5. "
            "If the model holds percentages, take '%' out of the header."
            for column in self._columns
            if column.units == "%" and column.quantity.units is None
        )
        return Imported(runs, notes)

    def _is_filled(self, row: Row) -> bool:
        header = self._header.row
        if row.number <= header.number or row.cells == header.cells:
            return False
        return any(row.cell(column.position).strip() for column in self._columns)

    def _without_comments(self, rows: list[Row]) -> list[Row]:
        """A level may start as a comment does, and so may a run's own number: ``#1``."""
        first = [column for column in self._columns if column.position == 0]
        marked = [
            row
            for row in rows
            if row.is_marked
            and not any(self._cells.is_word_for_a_value(column, row.cell(0)) for column in first)
        ]
        comments = {row.number for row in marked}
        numbered = [row.number for row in marked if not first and row.cell(0)[1:2].strip()]
        if len(marked) == len(rows):
            comments -= set(numbered)
        elif numbered:
            self._notes.append(
                f"A row that starts with '#' or '%' is passed over: {listing('row', numbered)}."
            )
        return [row for row in rows if row.number not in comments]

    def _is_units_row(self, row: Row) -> bool:
        cells = [(column, row.cell(column.position)) for column in self._columns]
        return all(
            is_units_cell(cell) and not self._cells.named_levels(c, cell) for c, cell in cells
        )

    def _evaluation(self, row: Row) -> Evaluation:
        is_outside = OUTSIDE in row.cells
        values = [self._value(column, row, is_outside) for column in self._columns]
        run = judge_data(self._formulation, values)
        if run.failure is None:
            return run
        lacking = next(
            column.label
            for column, value in zip(self._columns, values, strict=True)
            if value is math.nan and exists(run, column.quantity.name, column.label)
        )
        reason = unescape(row.cell(self._reasons)) or f"the data has no result for '{lacking}'"
        return replace(run, failure=reason)

    def _value(self, column: Column, row: Row, is_outside: bool) -> Any:
        try:
            if column.position is None:
                raise ValueError(f"is active, but has no column. {self._mends[column.label]}")
            return self._cells.read(column, row.cell(column.position), is_outside)
        except ValueError as error:
            return Unreadable(
                f"Row {row.number}: '{column.label}' {error}", column.position is None
            )
