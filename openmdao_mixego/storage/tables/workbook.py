"""Evaluations from an Excel workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.levels import is_number
from openmdao_mixego.storage.imported import Imported
from openmdao_mixego.storage.limits import check_byte_count, check_row_count
from openmdao_mixego.storage.tables.header import HeaderFinder
from openmdao_mixego.storage.tables.rows import Row, as_cell
from openmdao_mixego.storage.tables.table import Table

_ZIP, _OLD_OFFICE = b"PK\3\4", b"\xd0\xcf\x11\xe0"
_SAVE_AGAIN = "Save the sheet as .xlsx or as CSV."


def is_workbook(content: bytes) -> bool:
    """Whether it is one, of whatever format, or an archive that looks like one."""
    return content.startswith((_ZIP, _OLD_OFFICE))


def read_workbook(content: bytes, formulation: Formulation) -> Imported:
    """The runs are on the one sheet that has their header."""
    sheets, finder = _sheets(content), HeaderFinder(formulation)
    headers = {name: finder.find(rows) for name, rows in sheets.items()}
    if len(fitting := [name for name, header in headers.items() if not header.missing]) > 1:
        raise ValueError(
            f"The sheets {' and '.join(map(repr, fitting))} each have the problem's columns. "
            "Add the one that you mean as pandas.read_excel(path, sheet_name), or as a CSV file."
        )
    name = min(headers, key=lambda name: len(headers[name].missing))
    if not headers[name].headings:
        listed = ", ".join(map(repr, headers[name].missing))
        raise ValueError(f"No sheet has a header with the columns {listed}. Add one.")
    try:
        return Table(headers[name], sheets[name], formulation).read(point_is_usual=False)
    except ValueError as error:
        raise ValueError(f"Sheet '{name}': {error}") from None


def _sheets(content: bytes) -> dict[str, list[Row]]:
    _check_archive(content)
    try:
        from openpyxl import load_workbook
    except ImportError:
        raise ValueError(
            "It is a workbook. Install the extra, with pip install 'openmdao-mixego[excel]', "
            "or save the sheet as CSV."
        ) from None
    try:
        with (
            warnings.catch_warnings(action="ignore"),  # of styles and charts that it cannot keep
            closing(load_workbook(io.BytesIO(content), read_only=True, data_only=True)) as values,
            closing(load_workbook(io.BytesIO(content), read_only=True)) as formulas,
        ):
            return {s.title: [*_rows(s, formulas[s.title])] for s in values.worksheets} or {"": []}
    except (KeyError, OSError, SyntaxError, TypeError, zipfile.BadZipFile) as error:
        raise ValueError(f"It is a damaged workbook: {error}. {_SAVE_AGAIN}") from None


def _check_archive(content: bytes) -> None:
    parts = []
    if zipfile.is_zipfile(io.BytesIO(content)):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            parts = archive.infolist()
    if not any(part.filename == "xl/workbook.xml" for part in parts):
        raise ValueError(f"It is an archive, or a workbook of another format. {_SAVE_AGAIN}")
    check_byte_count(sum(part.file_size for part in parts), "Unpacked, it")


def _rows(values: Any, formulas: Any) -> Iterator[Row]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs state too few rows
    pairs = zip(values.iter_rows(), formulas.iter_rows(values_only=True), strict=True)
    for number, (cells, typed) in enumerate(pairs, start=1):
        if any(formula is not None for formula in typed):
            check_row_count(number // 2)
            yield Row(number, [*map(_cell, cells, typed)])


def _cell(cell: Any, formula: Any) -> str:
    if cell.value is None:
        # A formula that no spreadsheet has computed yet must not pass for a failed run.
        return "" if formula is None or cell.data_type == "str" else str(formula)
    if is_number(cell.value) and cell.number_format.endswith("%"):
        return f"{100 * cell.value:.14e}%"
    return as_cell(cell.value)
