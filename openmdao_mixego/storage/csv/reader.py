"""Evaluations from a CSV file, as people, spreadsheets and other programs save it."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.storage.csv.splitting import DELIMITERS, SPACES, decodings, split_rows
from openmdao_mixego.storage.imported import Imported
from openmdao_mixego.storage.limits import check_row_count
from openmdao_mixego.storage.tables.header import Header, HeaderFinder
from openmdao_mixego.storage.tables.rows import Row
from openmdao_mixego.storage.tables.table import Table


def read_csv(content: bytes, formulation: Formulation) -> Imported:
    """A file in an unnamed code page is read if all the pages that make sense of it agree."""
    finder = HeaderFinder(formulation)
    readings: dict[int, tuple[str, Imported]] = {}
    errors = []
    for encoding, text in decodings(content):
        check_row_count(text.count("\n") // 2)  # at once, though every other line may be empty
        try:
            header, delimiter = _layout(text, finder)
            table = Table(header, split_rows(text, delimiter), formulation)
            _check_lengths(header, table.rows, delimiter)
            if (essence := table.essence) not in readings:
                readings[essence] = encoding, table.read(delimiter in (",", SPACES))
        except ValueError as error:
            errors.append(str(error))
    if not readings:
        advice = " The file is not in UTF-8: if it looks right, save it so." * (len(errors) > 1)
        raise ValueError(f"{errors[0]}{advice}")
    (encoding, first), *others = readings.values()
    for other_encoding, other in others:
        for number, run in first.runs.items():
            twin = other.runs.get(number)
            if not twin or replace(run, failure=None) != replace(twin, failure=None):
                raise ValueError(
                    f"Row {number} means one thing in the code page {encoding} and another in "
                    f"{other_encoding}. Save the file as UTF-8."
                )
    return first


def _layout(text: str, finder: HeaderFinder) -> tuple[Header, str]:
    """The header and the delimiter under which it names the most columns."""
    headers = {delimiter: finder.find(_sound_rows(text, delimiter)) for delimiter in DELIMITERS}
    delimiter = max(headers, key=lambda delimiter: len(headers[delimiter].headings))
    header = headers[delimiter]
    # numpy.savetxt writes its header as a comment, in whatever way the user typed it.
    first = _first_cells(text, delimiter, header) if header.row.is_marked else []
    if len(first) == 1 or (first and first[0].endswith(tuple(DELIMITERS))):
        for other in DELIMITERS:
            if len(_first_cells(text, other, header)) == len(header.row.cells):
                return header, other
    return header, delimiter


def _sound_rows(text: str, delimiter: str) -> Iterator[Row]:
    with suppress(ValueError):  # under a wrong delimiter the quotes need not pair
        yield from split_rows(text, delimiter)


def _first_cells(text: str, delimiter: str, header: Header) -> list[str]:
    below = islice(_sound_rows(text, delimiter), header.row.number, None)
    return next((row.cells for row in below if any(row.cells) and not row.is_marked), [])


def _check_lengths(header: Header, rows: list[Row], delimiter: str) -> None:
    """A delimiter inside a value shifts the cells after it, and so does a gap between spaces."""
    width = len(header.row.cells)
    usual = max(width, min((len(row.cells) for row in rows), default=0))
    for row in rows:
        is_short = delimiter == SPACES and len(row.cells) < width
        may_be_shifted = delimiter == "," and len(row.cells) > usual
        if is_short or may_be_shifted or "".join(row.cells[width:]).strip():
            mend = f"Head every column, and quote a value that holds {delimiter!r}."
            raise ValueError(
                f"Row {row.number} has {len(row.cells)} cells, but the header has {width}. "
                + ("Between spaces, write '-' for an empty cell." if is_short else mend)
            )
