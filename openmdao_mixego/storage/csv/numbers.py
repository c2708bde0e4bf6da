"""Numbers as people write them: with a decimal point or comma, and with grouped digits."""

import re
from collections.abc import Iterable

_PATTERNS = {
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?\d)(?:\d*|[1-9]\d{{0,2}}([{group} '])\d{{3}}(?:\1\d{{3}})*)"
        rf"(?:[{mark}]\d*)?(?:[ed][-+]?\d+)?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}
_FULL_WIDTH = {ord(character) + 0xFEE0: character for character in "0123456789+-.,"}
_PLAIN_SIGNS = str.maketrans("\u2212\u2013\u2019\xa0\u2009\u202f", "--'   ")


class Numbers:
    """Reads cells such as ``1,234`` by the decimal mark that the file's other `cells` show.

    Attributes
    ----------
    doubtful : the cells whose only mark was taken to group thousands, with the value taken.
    """

    def __init__(self, cells: Iterable[str], delimiter: str) -> None:
        readings = map(_readings, cells)
        self._marks = {mark for reading in readings if len(reading) == 1 for mark in reading}
        self._delimiter = delimiter
        self.doubtful: dict[str, float] = {}

    def read(self, cell: str) -> float | None:
        """The number, or None if it is none. Raises a ValueError if it could be two."""
        readings = _readings(cell)
        values = sorted(set(readings.values()), key=abs)
        if len(values) < 2:
            return values[0] if values else None
        if len(self._marks) == 1:
            value = readings[next(iter(self._marks))]
            if value == values[1]:
                self.doubtful[cell.strip()] = value
            return value
        if self._delimiter == "," and "," not in cell and not self._marks:
            return readings["."]
        raise ValueError(
            f"is '{cell.strip()}', which may mean {values[0]:g} or {values[1]:g}. "
            f"Write it as {values[0]:.4f} or as {values[1]:g}."
        )


def _readings(cell: str) -> dict[str, float]:
    """The cell's value by each decimal mark under which it is a number."""
    text = cell.translate(_FULL_WIDTH).translate(_PLAIN_SIGNS).strip().removeprefix("'").lower()
    return {
        mark: float(re.sub(rf"[^-+\ded{mark}]", "", text).replace(",", ".").replace("d", "e"))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }
