"""Conversion from the units that a file states to those that the problem declares."""

import re
from dataclasses import dataclass
from typing import Any

from openmdao.utils.units import unit_conversion, valid_units

from openmdao_mixego.formulation.levels import is_number

# OpenMDAO evaluates a unit as Python, so only products of small powers of names may reach it.
_FACTOR = r"\(*(?:[A-Za-z_]\w*|\d+(?:\.\d*)?)(?:\*\*\(?-?\d{1,2}(?:\.\d+)?)?\)*(?:\*\*-?\d)?"
_UNITS = re.compile(rf"{_FACTOR}(?:[*/]{_FACTOR})*", re.ASCII)


@dataclass(frozen=True)
class Conversion:
    """Changes a number's units. Anything else, such as a level's name, passes unchanged."""

    factor: float = 1.0
    offset: float = 0.0

    def __call__(self, value: Any) -> Any:
        if (self.factor, self.offset) == (1, 0) or not is_number(value):
            return value
        return (value + self.offset) * self.factor


def conversion(name: str, stated: str | None, declared: str | None) -> Conversion:
    """The conversion of the quantity `name`, or a ValueError if there is none."""
    if stated == declared:
        return Conversion()
    clash = f"'{name}' {_phrase(stated)} in the file, but {_phrase(declared)} in the problem"
    if stated is None or declared is None:
        raise ValueError(f"{clash}. Give it the same units in both.")
    pair = [units.replace(" ", "") for units in (stated, declared)]
    if not all(map(are_units, pair)):
        raise ValueError(f"{clash}. Spell the units as OpenMDAO does, such as '{declared}'.")
    try:
        return Conversion(*unit_conversion(*pair))
    except TypeError:
        raise ValueError(f"{clash}, which measures something else. Correct the units.") from None


def are_units(text: str) -> bool:
    """Whether OpenMDAO knows these units."""
    text = text.replace(" ", "")
    try:
        return bool(_UNITS.fullmatch(text)) and text.count("**") < 6 and valid_units(text)
    except Exception:  # OpenMDAO lets through whatever evaluating the units raises
        return False


def _phrase(units: str | None) -> str:
    return "has no units" if units is None else f"is in '{units}'"
