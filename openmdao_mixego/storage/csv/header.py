"""Finding a CSV file's header, and the column and units of each variable and response."""

import difflib
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.storage.csv.rows import DELIMITERS, Row, split_rows
from openmdao_mixego.storage.csv.text import Names, folded, unescape
from openmdao_mixego.storage.quantities import Quantity, labels, quantities
from openmdao_mixego.storage.units import Conversion, are_units, conversion

_MOST_TITLE_ROWS = 200
_TYPESET_UNITS = str.maketrans(
    {"^": "**", "²": "**2", "³": "**3", "°": "deg", "µ": "u", "μ": "u", "·": "*"}
)


class Column(NamedTuple):
    """Where the element `label` of `quantity` stands."""

    quantity: Quantity
    label: str
    position: int
    convert: Conversion


class _Heading(NamedTuple):
    position: int
    units: str | None
    is_exact: bool


@dataclass
class Header:
    """A row that may be the header, with the `headings` that it offers for each label."""

    delimiter: str
    row: Row
    headings: dict[str, list[_Heading]]
    units_row: Row = field(default_factory=lambda: Row(0, []))

    def columns(self, formulation: Formulation) -> list[Column]:
        """One for each element: the variables', then the objective's and the constraints'."""
        wanted = [(q, label) for q in quantities(formulation) for label in labels(q)]
        uses = Counter(label for _, label in wanted)
        if missing := [label for label in uses if label not in self.headings]:
            raise ValueError(self._lacks(missing))
        offers = {label: iter(self._offers(label, count)) for label, count in uses.items()}
        chosen = [(quantity, label, next(offers[label])) for quantity, label in wanted]
        return [Column(q, label, h.position, self._conversion(q, h)) for q, label, h in chosen]

    def _offers(self, label: str, count: int) -> list[_Heading]:
        """A variable that is also a response has one column for both, or one for each."""
        headings = [h for h in self.headings[label] if h.is_exact] or self.headings[label]
        if len(headings) not in (1, count):
            places = " and ".join(str(heading.position + 1) for heading in headings)
            raise ValueError(
                f"Row {self.row.number}, the header, has '{label}' in columns {places}. "
                "Rename or delete all but one."
            )
        return headings * (count // len(headings))

    def _conversion(self, quantity: Quantity, heading: _Heading) -> Conversion:
        below, declared = _bare(self.units_row.cell(heading.position)), quantity.units
        stated = heading.units or below
        if below not in ("", "-", stated):
            raise ValueError(
                f"Row {self.units_row.number} gives '{quantity.name}' in '{below}', but the "
                f"header gives it in '{stated}'. Delete one."
            )
        if stated in ("", declared) or (stated in ("-", "1") and declared is None):
            return Conversion()
        try:
            return conversion(quantity.name, stated.translate(_TYPESET_UNITS), declared)
        except ValueError as error:
            if declared and folded(stated) == folded(declared):
                return Conversion()  # no units as it stands, but a header in capitals
            raise ValueError(f"Row {self.row.number}, the header: {error}") from None

    def _lacks(self, missing: list[str]) -> str:
        listed = ", ".join(f"'{label}'" for label in missing)
        if not self.headings:
            return (
                "It is no journal and no case file, and no row is a CSV header with the "
                f"columns {listed}. Head each column with its name."
            )
        used = {heading.position for found in self.headings.values() for heading in found}
        spare = {folded(cell): cell for i, cell in enumerate(self.row.cells) if i not in used}
        near = difflib.get_close_matches(folded(missing[0]), spare, n=1)
        mend = f"Should '{spare[near[0]].strip()}' be '{missing[0]}'?" if near else "Add it."
        return f"Row {self.row.number}, the header, has no column for {listed}. {mend}"


def find_header(text: str, formulation: Formulation) -> Header:
    """The first row that names the most columns, under the delimiter that makes it so."""
    known = _known_headings(formulation)
    names, label_count = Names([*known]), len(set(known.values()))
    best = Header(DELIMITERS[0], Row(0, []), {})
    for delimiter in DELIMITERS:
        with suppress(ValueError):  # under a wrong delimiter the quotes need not pair
            for row in islice(split_rows(text, delimiter), _MOST_TITLE_ROWS):
                headings = _headings(row, names, known)
                if len(headings) > len(best.headings):
                    best = Header(delimiter, row, headings)
                if len(headings) == label_count:
                    return best
    return best


def is_units_cell(cell: str) -> bool:
    """Whether a cell may stand in a row of units below the header."""
    return _bare(cell) in ("", "-") or are_units(_bare(cell).translate(_TYPESET_UNITS))


def _known_headings(formulation: Formulation) -> dict[str, str]:
    """Each heading's label. A single element answers to both ``x`` and ``x[0]``."""
    single = [q for q in quantities(formulation) if len(labels(q)) == 1]
    others = {name: labels(q)[0] for q in single for name in (q.name, f"{q.name}[0]")}
    return others | {label: label for q in quantities(formulation) for label in labels(q)}


def _headings(row: Row, names: Names, known: dict[str, str]) -> dict[str, list[_Heading]]:
    headings: dict[str, list[_Heading]] = {}
    for position, cell in enumerate(row.cells):
        for name, units in _splits(cell if position else re.sub(r"^# +", "", cell)):
            if meant := names.meant_by(name):
                # A heading that fits two names, as 'Ab' fits 'ab' and 'AB', serves neither.
                if len(meant) == 1:
                    is_exact = unescape(name).strip() == meant[0].strip()
                    heading = _Heading(position, units, is_exact)
                    headings.setdefault(known[meant[0]], []).append(heading)
                break
    return headings


def _bare(units: str) -> str:
    return re.sub(r"^\[(.*)\]$|^\(([^()]*)\)$", r"\1\2", units.strip()).strip()


def _splits(cell: str) -> list[tuple[str, str | None]]:
    """The ways to read a heading as a name and its units, the longest name first."""
    text = cell.rstrip()
    opening = {"]": r" ?\[", ")": r" ?\("}.get(text[-1:])
    brackets = reversed([*re.finditer(opening, text)]) if opening else []
    return [(cell, None), *((text[: b.start()], text[b.end() : -1].strip()) for b in brackets)]
