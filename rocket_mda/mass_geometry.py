"""What fits in the case, and what the empty motor weighs."""

from math import pi
from types import SimpleNamespace

from rocket_mda.discipline import Discipline, at_least

LINER_THICKNESS = 0.0011  # m
LINER_DENSITY = 1450.0  # kg/m**3
FITTINGS_FACTOR = 1.05  # on the mass of the bare case
MOST_LOADING = 0.87  # share of the bore that propellant may fill
LEAST_PORT_TO_THROAT = 1.3
MOST_STAR_PERIMETER = 3.0  # over that of a circle of the same area
LEAST_EXPANSION = 1.1
LEAST_PORT_AREA = 1e-9  # m**2; keeps the outputs finite when the propellant does not fit


def case_mass(given: SimpleNamespace) -> complex:
    mass_per_area = given.material.density * given.wall_thickness + LINER_DENSITY * LINER_THICKNESS
    area = pi * given.case_diameter * (given.grain_length + given.case_diameter / 2)
    return FITTINGS_FACTOR * mass_per_area * area


def nozzle_mass(propellant_mass: complex, exit_diameter: complex) -> complex:
    return 125 * (propellant_mass / 10_000) ** 0.5 * (1 + (exit_diameter / 0.85) ** 2)


class MassGeometry(Discipline):
    """The port that the grain leaves open, the dry mass, and the six constraints on shape."""

    reads = (
        "exit_diameter",
        "propellant_mass",
        "case_diameter",
        "grain_length",
        "wall_thickness",
        "throat_area",
        "expansion_ratio",
        "burn_area",
    )
    choices = ("propellant", "material", "engine")
    writes = (
        "port_area",
        "dry_mass",
        "g_loading",
        "g_port",
        "g_burn_area_min",
        "g_burn_area_max",
        "g_exit_fit",
        "g_expansion",
    )

    def relations(self, given: SimpleNamespace) -> dict[str, complex]:
        bore_diameter = given.case_diameter - 2 * (given.wall_thickness + LINER_THICKNESS)
        bore_area = pi * bore_diameter**2 / 4
        grain_area = given.propellant_mass / (given.propellant.density * given.grain_length)
        port_area = bore_area - grain_area
        round_perimeter = 2 * (pi * at_least(port_area, LEAST_PORT_AREA)) ** 0.5
        roundness = round_perimeter * given.grain_length / given.burn_area
        hardware = case_mass(given) + nozzle_mass(given.propellant_mass, given.exit_diameter)
        return {
            "port_area": port_area,
            "dry_mass": given.engine.dry_mass_factor * hardware,
            "g_loading": grain_area / (MOST_LOADING * bore_area) - 1,
            "g_port": (LEAST_PORT_TO_THROAT * given.throat_area - port_area) / bore_area,
            "g_burn_area_min": roundness - 1,
            "g_burn_area_max": 1 - MOST_STAR_PERIMETER * roundness,
            "g_exit_fit": given.exit_diameter / given.case_diameter - 1,
            "g_expansion": 1 - given.expansion_ratio / LEAST_EXPANSION,
        }
