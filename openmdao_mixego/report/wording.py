"""Names, levels, numbers and designs as the summary, the page and the figures spell them."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import accumulate, groupby
from typing import Any

import numpy as np

from openmdao_mixego.formulation.axes import Axis, LevelAxis, RealAxis
from openmdao_mixego.formulation.levels import is_number
from openmdao_mixego.formulation.space import Design, Space
from openmdao_mixego.formulation.variables import LevelledVariable, Variable
from openmdao_mixego.report.analysis.elements import present

# Control characters, halves of surrogate pairs, and code points with no character.
_UNPRINTABLE = ("Cc", "Cs", "Cn")
# A longer array is described, and not listed.
MOST_ELEMENTS = 20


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
    if isinstance(axis, LevelAxis) and not np.isnan(position := axis.encode(value)):
        return axis.names[axis.midpoints.searchsorted(position)]
    if not isinstance(value, float):
        return str(value)
    narrow = isinstance(axis, RealAxis) and axis.upper - axis.lower < 0.01 * abs(value)
    return number(value, 10 if narrow else 6)


def array_text(variable: Variable, values: dict[Axis, Any]) -> str:
    """`values` are those of the elements that exist. A dash stands for each of the others."""
    words = {axis: element_text(axis, value) for axis, value in values.items()}
    if len(variable.axes) <= MOST_ELEMENTS:
        return f"[{', '.join(words.get(axis, '-') for axis in variable.axes)}]"
    if isinstance(variable, LevelledVariable) or not all(map(is_number, values.values())):
        return listed([f"{n} of {word}" for word, n in Counter(words.values()).most_common()], 6)
    low, high = (words[end(values, key=values.__getitem__)] for end in (min, max))
    return f"{counted(len(values), 'value')} from {low} to {high}"


def design_lines(space: Space, design: Design, inactive: Iterable[str], most: int) -> list[str]:
    """A line for each variable that exists in the design. Of too many, the choices come first."""
    lines = {}
    for variable, elements in groupby(present(space, design, inactive), lambda e: e.variable):
        values = {axis: value for _, axis, value in elements}
        text = array_text(variable, values) if variable.shape else element_text(*values.popitem())
        lines[variable] = f"{variable.name} = {with_units(text, variable.units)}"
    if len(lines) <= most:
        return list(lines.values())
    return first_few(
        [lines[v] for v in sorted(lines, key=lambda v: v.axes[0].count == np.inf)], most
    )


def first_few(entries: Sequence[str], most: int) -> list[str]:
    more = [f"and {len(entries) - most} more"] if len(entries) > most else []
    return [*entries[:most], *more]


def listed(names: Sequence[str], most: int = 3) -> str:
    """As in "a, b and c", or "a, b, c and 4 more"."""
    *others, last = [*names[:most], f"{len(names) - most} more"] if len(names) > most else names
    return f"{', '.join(others)} and {last}" if others else last


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def with_units(text: str, units: str | None) -> str:
    return f"{text} {units}" if units else text


def heading(label: str, units: str | None) -> str:
    return f"{label} [{units}]" if units else label


def _width(character: str) -> float:
    if character in "WMwm@%" or unicodedata.east_asian_width(character) in "WF":
        return 1.7
    return 1.2 if character.isupper() else 1.0
