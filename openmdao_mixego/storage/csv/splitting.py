"""From a CSV file's bytes to its rows of cells."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice, tee

from openmdao_mixego.storage.tables.rows import Row

SPACES = " "
DELIMITERS = f",;\t|{SPACES}"

_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
}
_WINDOWS = [1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 874, 932, 936, 949, 950]
_CODE_PAGES = [*(f"cp{number}" for number in _WINDOWS), "cp850", "mac_roman"]
# Between spaces, a name keeps a comment's mark before it, and its units after it.
_WORD = re.compile(
    r"""(?:^\s*[#%]\s+)?(?:"((?:[^"]|"")*)"(?!\S)|\[[^\]]*\](?!\S)"""
    r"""|[#%]?[^\W\d][^\s\[(]*(?: ?\[[^\]]*\]| ?\(\S*\)| ?\([^)]*\))+(?!\S)|\S+)"""
)


def decodings(content: bytes) -> Iterator[tuple[str, str]]:
    """The encoding and the text; or, where the file does not show that, each that may be it."""
    evident = _evident_encoding(content)
    try:
        text = content.decode(evident or "utf-8")
    except UnicodeDecodeError as error:
        if evident:
            raise ValueError(
                f"It starts as {error.encoding} text, but byte {error.start} is not. "
                "Save it again as CSV in UTF-8."
            ) from None
        for page in _CODE_PAGES:
            with suppress(UnicodeDecodeError):
                yield page, content.decode(page)
    else:
        yield evident or "utf-8", text


def _evident_encoding(content: bytes) -> str | None:
    for encoding, marks in _MARKS.items():
        if content.startswith(marks):
            return encoding
    even, odd = content[::2].count(0), content[1::2].count(0)
    if max(even, odd) > len(content) / 8 > min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def split_rows(text: str, delimiter: str) -> Iterator[Row]:
    lines = io.StringIO(text.rstrip("\x1a\0"), newline="")
    for number, line in enumerate(lines, start=1):
        try:
            yield Row(
                number, _words(line) if delimiter == SPACES else _cells(line, lines, delimiter)
            )
        except ValueError as error:
            raise ValueError(f"Row {number} {error}") from None


def _words(line: str) -> list[str]:
    words = _WORD.finditer(line)
    return [word[0].strip() if word[1] is None else word[1].replace('""', '"') for word in words]


def _cells(line: str, rest: Iterator[str], delimiter: str) -> list[str]:
    """A quoted cell may go on into the `rest` of the lines, unless it is in a comment."""
    if '"' not in line:
        return [cell.lstrip(" ") for cell in line.rstrip("\r\n").split(delimiter)]
    source, taken = tee(chain([line], () if line.startswith("# ") else rest))
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    try:
        cells = next(reader)
    except csv.Error as error:
        raise ValueError(f"cannot be split into cells: {error}.") from None
    if reader.line_num > 1:
        _check_quotes("".join(islice(taken, reader.line_num)), delimiter)
    return cells


def _check_quotes(row: str, delimiter: str) -> None:
    """A stray quotation mark would swallow the rows after it without a trace."""
    end = re.escape(delimiter)
    cell = rf' *+(?:"(?:[^"]|"")*+" *|(?!")[^{end}\r\n]*)'
    if not re.fullmatch(rf"{cell}(?:{end}{cell})*+[\r\n]*", row):
        raise ValueError("has a quotation mark that is not closed. Close it.")
