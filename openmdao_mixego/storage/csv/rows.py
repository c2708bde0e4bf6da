"""From a CSV file's bytes to its rows of cells."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

DELIMITERS = ",;\t|"

_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
}
_WINDOWS = [1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 874, 932, 936, 949, 950]
_CODE_PAGES = [*(f"cp{number}" for number in _WINDOWS), "cp850", "mac_roman"]


class Row(NamedTuple):
    """`number` counts from 1, title and empty rows included, as a spreadsheet does."""

    number: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def decodings(content: bytes) -> dict[str, str]:
    """The text by its encoding; or, where the file does not show that, by each that may be it."""
    if content.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise ValueError("It is a workbook or an archive. Save the sheet as CSV.")
    if encoding := _evident_encoding(content):
        try:
            return {encoding: content.decode(encoding)}
        except UnicodeDecodeError as error:
            raise ValueError(
                f"It starts as {error.encoding} text, but byte {error.start} is not. "
                "Save it again as CSV in UTF-8."
            ) from None
    with suppress(UnicodeDecodeError):
        return {"utf-8": content.decode()}
    pages: dict[str, str] = {}
    for page in _CODE_PAGES:
        with suppress(UnicodeDecodeError):
            pages.setdefault(content.decode(page), page)
    return {page: text for text, page in pages.items()}


def _evident_encoding(content: bytes) -> str | None:
    for encoding, marks in _MARKS.items():
        if content.startswith(marks):
            return encoding
    even, odd = content[::2].count(0), content[1::2].count(0)
    if max(even, odd) > len(content) / 8 > min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def split_rows(text: str, delimiter: str) -> Iterator[Row]:
    lines = io.StringIO(text.rstrip("\x1a\0"), newline="").readlines()
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = start = 0
    try:
        for number, cells in enumerate(reader, start=1):
            if reader.line_num > start + 1:
                _check_quotes(number, "".join(lines[start : reader.line_num]), delimiter)
            start = reader.line_num
            yield Row(number, cells)
    except csv.Error as error:
        raise ValueError(f"Row {number + 1} cannot be split into cells: {error}.") from None


def _check_quotes(number: int, row: str, delimiter: str) -> None:
    """A stray quotation mark would swallow the rows after it without a trace."""
    end = re.escape(delimiter)
    cell = rf' *+(?:"(?:[^"]|"")*+" *|(?!")[^{end}\r\n]*)'
    if not re.fullmatch(rf"{cell}(?:{end}{cell})*+[\r\n]*", row):
        raise ValueError(f"Row {number} has a quotation mark that is not closed. Close it.")
