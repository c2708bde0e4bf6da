"""Finding a table's header, and the column and units of each variable and response."""

import difflib
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.storage.quantities import Quantity, conditional_labels, labels, quantities
from openmdao_mixego.storage.tables.rows import Row
from openmdao_mixego.storage.tables.text import Names, folded, unescape
from openmdao_mixego.storage.tables.typed_units import may_be_units, typed_conversion
from openmdao_mixego.storage.units import Conversion

_MOST_TITLE_ROWS = 200


class Column(NamedTuple):
    """Where an `element` of `quantity` stands, and in which `units`, if they are stated.

    `position` is None if the table leaves out what is conditional.
    """

    quantity: Quantity
    element: int
    position: int | None = None
    units: str | None = None
    convert: Conversion = Conversion()

    @property
    def label(self) -> str:
        return labels(self.quantity)[self.element]


class _Heading(NamedTuple):
    position: int
    units: str | None
    is_exact: bool


@dataclass
class Header:
    """A row that may be the header, with the `headings` that it offers for each label.

    `missing` are the labels that it needs and lacks.
    """

    row: Row
    headings: dict[str, list[_Heading]]
    missing: list[str]
    units_row: Row = field(default_factory=lambda: Row(0, []))

    def columns(self, formulation: Formulation) -> list[Column]:
        """One for each element: the variables', then the objectives' and the constraints'."""
        if self.missing:
            raise ValueError(self._lacks())
        wanted = [Column(q, i) for q in quantities(formulation) for i in range(len(labels(q)))]
        uses = Counter(column.label for column in wanted)
        offers = {label: iter(self._offers(label, uses[label])) for label in self.headings}
        return [self._placed(c, next(offers[c.label])) if c.label in offers else c for c in wanted]

    def mend_for(self, label: str) -> str:
        """What to do about a column that is missing."""
        used = {heading.position for found in self.headings.values() for heading in found}
        spare = {folded(cell): cell for i, cell in enumerate(self.row.cells) if i not in used}
        near = difflib.get_close_matches(folded(label), spare, n=1)
        return f"Should '{spare[near[0]].strip()}' be '{label}'?" if near else "Add it."

    @property
    def _place(self) -> str:
        return f"Row {self.row.number}, the header," if self.row.number else "The table"

    def _offers(self, label: str, count: int) -> list[_Heading]:
        """A variable that is also a response has one column for both, or one for each."""
        headings = [h for h in self.headings[label] if h.is_exact] or self.headings[label]
        if len(headings) not in (1, count):
            places = " and ".join(str(heading.position + 1) for heading in headings)
            raise ValueError(
                f"{self._place} has '{label}' in columns {places}. Rename or delete all but one."
            )
        return headings * (count // len(headings))

    def _placed(self, column: Column, heading: _Heading) -> Column:
        quantity, below = column.quantity, _bare(self.units_row.cell(heading.position))
        stated = heading.units or below
        if below not in ("", "-", stated):
            raise ValueError(
                f"Row {self.units_row.number} gives '{quantity.name}' in '{below}', but the "
                f"header gives it in '{stated}'. Delete one."
            )
        if not stated:
            return column._replace(position=heading.position)
        try:
            convert = typed_conversion(quantity.name, stated, quantity.units)
        except ValueError as error:
            raise ValueError(f"{self._place.rstrip(',')}: {error}") from None
        return column._replace(position=heading.position, units=stated, convert=convert)

    def _lacks(self) -> str:
        listed = ", ".join(f"'{label}'" for label in self.missing)
        if not self.row.cells:
            return (
                "It is no journal and no case file, and no row is a CSV header with the "
                f"columns {listed}. Head each column with its name."
            )
        return f"{self._place} has no column for {listed}. {self.mend_for(self.missing[0])}"


class HeaderFinder:
    """Knows the headings of one problem."""

    def __init__(self, formulation: Formulation) -> None:
        every = {label: label for q in quantities(formulation) for label in labels(q)}
        # A single element answers to both ``x`` and ``x[0]``.
        single = [q for q in quantities(formulation) if len(labels(q)) == 1]
        self._labels = {n: labels(q)[0] for q in single for n in (q.name, f"{q.name}[0]")} | every
        self._names = Names([*self._labels])
        optional = conditional_labels(formulation)
        self._needed = [label for label in every if label not in optional]

    def find(self, rows: Iterable[Row]) -> Header:
        """The row that names the most columns. A title or a comment may name them all too."""
        best = self.header_in(Row(0, []))
        for row in islice(rows, _MOST_TITLE_ROWS):
            header = self.header_in(row)
            gain = len(header.headings) - len(best.headings)
            is_prose = best.row.is_marked or len(best.row.cells) > len(row.cells)
            if gain > 0 or (gain == 0 and not best.missing and (is_prose or not row.is_marked)):
                best = header
            elif not best.missing and not row.is_marked and "".join(row.cells).strip():
                break
        return best

    def header_in(self, row: Row) -> Header:
        headings: dict[str, list[_Heading]] = {}
        for position, cell in enumerate(row.cells):
            unmarked = [] if position else name_and_units(re.sub(r"^ *[#%] *", "", cell))
            for name, units in [*name_and_units(cell), *unmarked]:
                if meant := self._names.meant_by(name):
                    # A heading that fits two names, as 'Ab' fits 'ab' and 'AB', serves neither.
                    if len(meant) == 1:
                        is_exact = unescape(name).strip() == meant[0].strip()
                        heading = _Heading(position, units, is_exact)
                        headings.setdefault(self._labels[meant[0]], []).append(heading)
                    break
        return Header(row, headings, [label for label in self._needed if label not in headings])


def is_units_cell(cell: str) -> bool:
    """Whether a cell may stand in a row of units below the header."""
    return not _bare(cell) or may_be_units(_bare(cell))


def name_and_units(cell: str) -> list[tuple[str, str | None]]:
    """The ways to read a heading as a name and its units, the longest name first."""
    text = cell.rstrip()
    opening = {"]": r" ?\[", ")": r" ?\("}.get(text[-1:])
    brackets = reversed([*re.finditer(opening, text)]) if opening else []
    return [(cell, None), *((text[: b.start()], text[b.end() : -1].strip()) for b in brackets)]


def _bare(units: str) -> str:
    return re.sub(r"^\[(.*)\]$|^\(([^()]*)\)$", r"\1\2", units.strip()).strip()
