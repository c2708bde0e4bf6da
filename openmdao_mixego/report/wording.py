"""Names, levels and numbers as the page and the figures spell them."""

import unicodedata
from itertools import accumulate
from typing import Any

import numpy as np

from openmdao_mixego.formulation.axes import Axis, LevelAxis, RealAxis
from openmdao_mixego.formulation.levels import find_level

# Control characters, halves of surrogate pairs, and code points with no character.
_UNPRINTABLE = ("Cc", "Cs", "Cn")


def printable(text: str) -> str:
    """One line, in which a character that cannot be shown stands as its escape."""
    if text.isprintable():
        return text
    return "".join(
        " " if c.isspace() else ascii(c)[1:-1] if unicodedata.category(c) in _UNPRINTABLE else c
        for c in text
    )


def shortened(text: str, room: int) -> str:
    """About as wide as `room` letters at most. Both ends stay: they tell `a.b.c[1]` from others."""
    text = printable(text)
    widths = [_width(character) for character in text]
    if sum(widths) <= room:
        return text
    head, tail = (sum(w <= room / 2 - 1 for w in accumulate(widths[::step])) for step in (1, -1))
    return f"{text[:head]}…{text[len(text) - tail :]}"


def number(value: float, digits: int = 6) -> str:
    """Rounded to so many digits, with an exponent only if it is very large or very small."""
    rounded = float(f"{value:.{digits}g}") + 0.0  # the sum turns -0 into 0
    if rounded == 0 or 1e-4 <= abs(rounded) < 1e7:
        return f"{rounded:.15g}"
    return np.format_float_scientific(rounded, trim="-", exp_digits=1).replace("+", "")


def element_text(axis: Axis, value: Any) -> str:
    """A level's name or a number. Earlier data may hold what is neither."""
    if isinstance(axis, LevelAxis) and (index := find_level(axis.levels, value)) is not None:
        return axis.names[index]
    if not isinstance(value, float):
        return str(value)
    narrow = isinstance(axis, RealAxis) and axis.upper - axis.lower < 0.01 * abs(value)
    return number(value, 10 if narrow else 6)


def with_units(text: str, units: str | None) -> str:
    return f"{text} {units}" if units else text


def heading(label: str, units: str | None) -> str:
    return f"{label} [{units}]" if units else label


def _width(character: str) -> float:
    if character in "WMwm@%" or unicodedata.east_asian_width(character) in "WF":
        return 1.7
    return 1.2 if character.isupper() else 1.0
