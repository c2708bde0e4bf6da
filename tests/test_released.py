"""A program written against a release keeps working: its names, arguments and options stay."""

import inspect
import json
from importlib.metadata import distribution
from pathlib import Path
from pkgutil import resolve_name

import pytest

import openmdao_mixego

RELEASED = json.loads((Path(__file__).parent / "data" / "released_names.json").read_text())


def spelt(parameter):
    kinds = {"VAR_POSITIONAL": "*", "VAR_KEYWORD": "**", "KEYWORD_ONLY": "keyword "}
    default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
    return kinds.get(parameter.kind.name, "") + parameter.name + default


def takes_old_calls(function, released):
    """Old parameters keep their places and any defaults, and no new one is required."""
    now = [spelt(parameter) for parameter in inspect.signature(function).parameters.values()]
    placed = [old for old in released if not old.startswith(("*", "keyword "))]
    optional = all("=" in new or new.startswith("*") for new in now if new not in released)
    now = [name if (name := new.partition("=")[0]) in released else new for new in now]
    return now[: len(placed)] == placed and set(released) <= set(now) and optional


@pytest.mark.parametrize(("name", "parameters"), RELEASED["signatures"].items())
def test_a_released_name_takes_the_calls_that_it_took(name, parameters):
    found = resolve_name(name)
    assert parameters is None or takes_old_calls(found, parameters)


def test_a_break_is_caught():
    assert takes_old_calls(lambda a, b=1, c=2: 0, ["a", "b=1"])
    for broken in (lambda a, b=2: 0, lambda b=1, a=0: 0, lambda a, b=1, *, c: 0, lambda a: 0):
        assert not takes_old_calls(broken, ["a", "b=1"])


@pytest.mark.parametrize(("name", "defaults"), RELEASED["options"].items())
def test_released_options_keep_their_defaults(name, defaults):
    options = getattr(openmdao_mixego, name)().options
    assert {option: repr(options[option]) for option in defaults} == defaults


def test_released_entry_points_load():
    points = distribution("openmdao-mixego").entry_points
    loaded = {f"{point.group}:{point.name}": point.load().__name__ for point in points}
    assert RELEASED["entry_points"].items() <= loaded.items()
