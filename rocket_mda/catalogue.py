"""The propellants, case materials and engines to choose from. Figures are in SI units."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

THINNEST_WALL = 0.0015


def _require(entry: object, lower: float, upper: float, *figures: str) -> None:
    for figure in figures:
        value = getattr(entry, figure)
        if not (isinstance(value, Real) and lower < float(value) < upper):
            raise ValueError(
                f"{type(entry).__name__}: {figure} must be a number above {lower:g} and "
                f"below {upper:g}, not {value!r}."
            )


@dataclass(frozen=True)
class Propellant:
    """A solid propellant, which burns at burn_rate * (pressure / 70 bar) ** burn_exponent.

    Attributes
    ----------
    density : float
        In kg/m**3.
    gamma : float
        The gas's ratio of specific heats.
    c_star : float
        The characteristic velocity, m/s.
    burn_rate : float
        In m/s, at 70 bar.
    """

    density: float
    gamma: float
    c_star: float
    burn_rate: float
    burn_exponent: float

    def __post_init__(self) -> None:
        _require(self, 0, math.inf, "density", "c_star", "burn_rate")
        _require(self, 1, 2, "gamma")
        _require(self, -math.inf, 1, "burn_exponent")  # from 1 up, no pressure is stable


@dataclass(frozen=True)
class Material:
    """A case material: density in kg/m**3, strength in Pa, the thickest wall made of it in m."""

    density: float
    strength: float
    safety_factor: float
    thickest_wall: float

    def __post_init__(self) -> None:
        _require(self, 0, math.inf, "density", "strength", "safety_factor")
        _require(self, THINNEST_WALL, math.inf, "thickest_wall")


@dataclass(frozen=True)
class Engine:
    """A type of engine: factors on the ideal thrust and on the dry mass."""

    efficiency: float
    dry_mass_factor: float

    def __post_init__(self) -> None:
        _require(self, 0, math.inf, "efficiency", "dry_mass_factor")


_PROPELLANTS = {
    "Butalite": Propellant(1598, gamma=1.22, c_star=1470, burn_rate=0.0166, burn_exponent=0.4),
    "Butalane": Propellant(1766, gamma=1.14, c_star=1586, burn_rate=0.0166, burn_exponent=0.4),
    "Nitramite": Propellant(1757, gamma=1.18, c_star=1590, burn_rate=0.0166, burn_exponent=0.4),
    "pAIM-120": Propellant(1730, gamma=1.18, c_star=1504, burn_rate=0.0089, burn_exponent=0.4),
}
_MATERIALS = {
    "Aluminium": Material(2800, strength=400e6, safety_factor=1.5, thickest_wall=0.020),
    "Steel": Material(7830, strength=1100e6, safety_factor=1.3, thickest_wall=0.008),
}
_ENGINES = {
    "type 1": Engine(efficiency=0.90, dry_mass_factor=0.9),
    "type 2": Engine(efficiency=0.94, dry_mass_factor=1.0),
    "type 3": Engine(efficiency=0.98, dry_mass_factor=1.1),
}
CHOICES = {"propellant": Propellant, "material": Material, "engine": Engine}


@dataclass(frozen=True)
class Catalogue:
    """The entries of each choice, by name.

    `Catalogue()` holds the standard entries. A table that is given replaces the standard one;
    `extended` adds to it. Every catalogue keeps its own copy of each table.
    """

    propellants: Mapping[str, Propellant] = field(default_factory=lambda: _PROPELLANTS)
    materials: Mapping[str, Material] = field(default_factory=lambda: _MATERIALS)
    engines: Mapping[str, Engine] = field(default_factory=lambda: _ENGINES)

    def __post_init__(self) -> None:
        for choice, kind in CHOICES.items():
            object.__setattr__(self, f"{choice}s", _checked_copy(self._table(choice), kind))

    def extended(self, **tables: Mapping[str, Any]) -> "Catalogue":
        """A new catalogue with more `propellants`, `materials` or `engines`, or revised ones."""
        added = Catalogue(**tables)
        merged = {name: {**getattr(self, name), **getattr(added, name)} for name in tables}
        return Catalogue(**(vars(self) | merged))

    def names(self, choice: str) -> list[str]:
        """The levels of "propellant", "material" or "engine"."""
        return list(self._table(choice))

    def entry(self, choice: str, name: str) -> Any:
        """The figures of the named "propellant", "material" or "engine"."""
        table = self._table(choice)
        if not isinstance(name, str) or name not in table:
            raise ValueError(
                f"The catalogue has no {choice} {name!r}. Choose from "
                f"{', '.join(map(repr, table))}, or add it with Catalogue.extended()."
            )
        return table[name]

    def _table(self, choice: str) -> Mapping[str, Any]:
        return getattr(self, f"{choice}s")


def _checked_copy(table: Mapping[str, Any], kind: type) -> dict[str, Any]:
    expected = f"Give a dictionary from names to {kind.__name__} objects"
    if not isinstance(table, Mapping) or not table:
        raise ValueError(f"{expected}, with at least one entry, not {table!r}.")
    for name, entry in table.items():
        if not (isinstance(name, str) and isinstance(entry, kind)):
            raise ValueError(f"{expected}, not from {name!r} to {entry!r}.")
    return dict(table)
