"""Numbers as people write them: with a decimal point or comma, and with grouped digits."""

import re
from collections.abc import Callable, Iterable

from openmdao_mixego.formulation.levels import is_number
from openmdao_mixego.storage.tables.rows import Typed

_MARKS = ".,"
_PATTERNS = {
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?\d)(?:\d*(?:[{mark}]\d*)?(?:[ed][-+]?\d+)?"
        rf"|[1-9]\d{{0,2}}([{group} '])\d{{3}}(?:\1\d{{3}})*(?:[{mark}]\d*)?)",
        re.ASCII,
    )
    for mark, group in ((".", ","), (",", "."))
}
# Most cells are such, and need no closer look.
_PLAINLY_POINTED = re.compile(r"-?\d+\.(?:\d\d?|\d{4,})(?:e[-+]?\d+)?", re.ASCII)
_WITH_UNITS = re.compile(r"(\W?[\d.,' ]*\d(?:[eE][-+]?\d+)?+)\s*((?:[^\W\d]|[%°℃℉]).*)")
_FULL_WIDTH = {ord(character) + 0xFEE0: character for character in "0123456789+-.,"}
_PLAIN_SIGNS = str.maketrans("\u2212\u2013\u2019\xa0\u2009\u202f", "--'   ")

# Whether a number lies in the space; None for a response, of which nothing is known.
Fits = Callable[[float], bool] | None


class Numbers:
    """Reads cells such as ``1,234`` by the decimal mark that the table's other `cells` show.

    If they show none, it is the point where `point_is_usual`, or else the only mark by which the
    designs lie in the space.

    Attributes
    ----------
    doubtful : the cells whose only mark was taken to group thousands, with the value taken.
    """

    def __init__(self, cells: Iterable[tuple[str, Fits]], point_is_usual: bool) -> None:
        self.doubtful: dict[str, float] = {}
        self._shown: set[str] = set()
        self._point_is_usual = point_is_usual
        fitting: dict[str, list[bool]] = {mark: [] for mark in _MARKS}
        for cell, fits in cells:
            readings = _readings(cell)
            if not readings:
                readings, fits = _readings(split_units(cell)[0]), None
            if len(readings) == 1:
                self._shown.update(readings)
            elif fits and len(set(readings.values())) > 1:
                for mark, value in readings.items():
                    fitting[mark].append(fits(value))
        self._fitting = [mark for mark in _MARKS if all(fitting[mark])]
        self._fitting = self._fitting or [mark for mark in _MARKS if any(fitting[mark])]

    def read(self, cell: str) -> float | None:
        """The number, or None if it is none. Raises a ValueError if it could be two."""
        readings = _readings(cell)
        if len(readings) == 1:
            return next(iter(readings.values()))
        values = sorted(set(readings.values()), key=abs)
        if len(values) < 2:
            return values[0] if values else None
        if len(self._shown) == 1:
            value = readings[next(iter(self._shown))]
            if value == values[1]:
                self.doubtful[cell.strip()] = value
            return value
        if not self._shown and self._point_is_usual and "," not in cell:
            return readings["."]
        if not self._shown and len(self._fitting) == 1:
            return readings[self._fitting[0]]
        raise ValueError(
            f"is '{cell.strip()}', which may mean {values[0]:g} or {values[1]:g}. "
            f"Write it as {values[0]:.4f} or as {values[1]:g}."
        )


def split_units(cell: str) -> tuple[str, str]:
    """The number and the units of a cell such as ``20.5 kg``; both empty for any other."""
    found = _WITH_UNITS.fullmatch(cell.strip())
    return (found[1], found[2]) if found else ("", "")


def _readings(cell: str) -> dict[str, float]:
    """The cell's value by each decimal mark under which it is a number."""
    if isinstance(cell, Typed) and is_number(cell.value):
        return dict.fromkeys(_MARKS, float(cell.value)) if cell else {}
    if _PLAINLY_POINTED.fullmatch(cell):
        return {".": float(cell)}
    text = cell.translate(_FULL_WIDTH).translate(_PLAIN_SIGNS).strip().removeprefix("'").lower()
    return {
        mark: float(re.sub(rf"[^-+\ded{mark}]", "", text).replace(",", ".").replace("d", "e"))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }
