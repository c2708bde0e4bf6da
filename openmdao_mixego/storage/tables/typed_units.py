"""Units as people type them, such as ``N/mm2`` or ``lbs``, read by what the problem declares."""

import re
import unicodedata
from contextlib import suppress
from functools import lru_cache
from itertools import islice, product

from openmdao_mixego.storage.tables.text import folded
from openmdao_mixego.storage.units import Conversion, are_units, conversion

_PURE_NUMBER = {"-": "unitless", "1": "unitless", "%": "percent"}
_SIGNS = str.maketrans(
    {"^": "**", "°": "deg", "μ": "u", "\u2212": "-", "\u2013": "-", "\u2044": "/"}
    | dict.fromkeys("·\u22c5\u2219\xd7", "*")
)
_WORDS = {
    "in": ["inch"],
    "inches": ["inch"],
    "foot": ["ft"],
    "feet": ["ft"],
    "lb": ["lbm", "lbf"],
    "pound": ["lbm", "lbf"],
    "metre": ["m"],
    "meter": ["m"],
    "litre": ["L"],
    "liter": ["L"],
    "gram": ["g"],
    "tonne": ["t"],
    "newton": ["N"],
    "sec": ["s"],
    "second": ["s"],
    "minute": ["min"],
    "hr": ["h"],
    "hour": ["h"],
    "degree": ["deg"],
    "radian": ["rad"],
    "kelvin": ["K"],
    **{word: ["degC"] for word in ("c", "celsius")},
    **{word: ["degF"] for word in ("f", "fahrenheit")},
}
_FACTOR = re.compile(r"([A-Za-z]+)(?:(?:\*\*)?(-?\d)(?![\d.]))?")
_LONGEST_SYMBOL = 5
_MOST_READINGS = 500


@lru_cache
def typed_conversion(name: str, typed: str, declared: str | None) -> Conversion:
    """By the one reading that fits; a ValueError if there is none, or more than one."""
    if declared is None and (pure := _PURE_NUMBER.get(typed, typed)) in _PURE_NUMBER.values():
        return conversion(name, pure, "unitless")
    if declared is None or typed == declared:
        return conversion(name, typed, declared)
    fitting = _fitting(_readings(typed, is_loose=False), declared)
    if not fitting and folded(typed) == folded(declared):
        return Conversion()  # a header in capitals
    fitting = fitting or _fitting(_readings(typed, is_loose=True), declared)
    if len(fitting) > 1:
        either = " or ".join(f"'{units}'" for units in fitting)
        raise ValueError(f"'{name}' is in '{typed}', which may mean {either}. Spell it so.")
    return conversion(name, fitting[0] if fitting else None if typed == "-" else typed, declared)


def may_be_units(typed: str) -> bool:
    return typed != "1" and bool(_readings(typed, is_loose=True))


def _fitting(readings: list[str], declared: str) -> list[str]:
    """One spelling for each different conversion."""
    spellings: dict[str, str] = {}
    for units in readings:
        with suppress(ValueError):
            convert = conversion("", units, declared)
            spellings.setdefault(f"{convert.factor:.6g} {convert.offset:.6g}", units)
    return [*spellings.values()]


def _readings(typed: str, is_loose: bool) -> list[str]:
    """The units that OpenMDAO knows, and that the text may mean."""
    text = unicodedata.normalize("NFKC", _PURE_NUMBER.get(typed, typed)).translate(_SIGNS)
    if not is_loose:
        return [text] if are_units(text) else []
    text = re.sub(r"(?i)deg(?:rees?)? *([CFR])\b", lambda found: f"deg{found[1].upper()}", text)
    text = re.sub(r"(?<=[\w)])(?: +|[-.]|(?<=\d))(?=[A-Za-z(])", "*", text).replace(" ", "")
    above, _, below = text.partition("/")
    # In "J/kg K", all that follows the stroke divides.
    texts = [text, f"{above}/({below})"] if "*" in below and "/" not in below else [text]
    readings = ("".join(parts) for text in texts for parts in product(*_choices(text)))
    return [units for units in islice(readings, _MOST_READINGS) if are_units(units)]


def _choices(text: str) -> list[list[str]]:
    """The spellings of each piece: its factors, and what stands between them."""
    first, *pieces = _FACTOR.split(text)
    choices = [[first]]
    for word, power, between in zip(pieces[::3], pieces[1::3], pieces[2::3], strict=True):
        raised = f"**{power}" if power else ""
        factors = [f"{symbol}{raised}" for symbol in _symbols(word)]
        factors += [f"({left}*{right}{raised})" for left, right in _run_together(word)]
        choices += [factors, [between]]
    return choices


def _run_together(word: str) -> list[tuple[str, str]]:
    """The pairs in such as "Nm". But "mm" is never an area."""
    halves = [(word[:at], word[at:]) for at in range(1, min(len(word), _LONGEST_SYMBOL))]
    unlike = [(left, right) for left, right in halves if left.lower() != right.lower()]
    return [pair for left, right in unlike for pair in product(_symbols(left), _symbols(right))]


@lru_cache
def _symbols(word: str) -> tuple[str, ...]:
    """Small letters are believed in a word that is a unit, but capitals may be a header's style."""
    lower = word.lower()
    singular = lower.removesuffix("s") if len(word) > 2 else lower
    spellings = [word, lower, singular, *_WORDS.get(lower, ()), *_WORDS.get(singular, ())]
    if len(word) <= _LONGEST_SYMBOL and (word.isupper() or not are_units(word)):
        spellings += map("".join, product(*zip(lower, word.upper(), strict=True)))
    elif are_units(word):
        spellings = [word, *_WORDS.get(lower, ())]
    return tuple(filter(are_units, dict.fromkeys(spellings)))
