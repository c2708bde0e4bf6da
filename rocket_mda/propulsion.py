"""The flow through the port and the nozzle."""

from math import pi
from types import SimpleNamespace

from rocket_mda.discipline import Discipline, at_least
from rocket_mda.isentropic import impulse_ratio, mach_number, pressure_ratio
from rocket_mda.quantities import PASCALS_PER_BAR, STANDARD_GRAVITY

BURN_RATE_PRESSURE = 70.0  # bar, at which the catalogue gives burn rates
NEAR_VACUUM = 1e-9  # Pa; keeps the separation margin finite for a motor that is lit in space


def separation_ratio(exit_mach: complex) -> complex:
    """Exit pressure over ambient pressure below which the jet separates (Schmucker)."""
    return (1.88 * exit_mach - 1) ** -0.64


class Propulsion(Discipline):
    """Vacuum thrust and impulse, the burning area needed, and the pressure at the head end."""

    reads = (
        "throat_diameter",
        "exit_diameter",
        "chamber_pressure",
        "propellant_mass",
        "ambient_pressure",
        "port_area",
    )
    choices = ("propellant", "engine")
    writes = (
        "thrust",
        "isp",
        "burn_time",
        "throat_area",
        "expansion_ratio",
        "burn_area",
        "head_pressure",
        "g_separation",
    )

    def relations(self, given: SimpleNamespace) -> dict[str, complex]:
        propellant, gamma = given.propellant, given.propellant.gamma
        pressure = given.chamber_pressure * PASCALS_PER_BAR
        throat_area = pi * given.throat_diameter**2 / 4
        expansion = (given.exit_diameter / given.throat_diameter) ** 2

        exit_mach = mach_number(expansion, gamma, supersonic=True)
        exit_pressure = pressure * pressure_ratio(exit_mach, gamma)
        thrust_coefficient = at_least(expansion, 1) * impulse_ratio(exit_mach, gamma)
        thrust = given.engine.efficiency * thrust_coefficient * pressure * throat_area

        mass_flow = pressure * throat_area / propellant.c_star
        speed_up = (given.chamber_pressure / BURN_RATE_PRESSURE) ** propellant.burn_exponent
        port_mach = mach_number(given.port_area / throat_area, gamma, supersonic=False)
        least_exit_pressure = given.ambient_pressure * separation_ratio(exit_mach)
        return {
            "thrust": thrust,
            "isp": thrust / (mass_flow * STANDARD_GRAVITY),
            "burn_time": given.propellant_mass / mass_flow,
            "throat_area": throat_area,
            "expansion_ratio": expansion,
            "burn_area": mass_flow / (propellant.density * propellant.burn_rate * speed_up),
            "head_pressure": given.chamber_pressure * impulse_ratio(port_mach, gamma),
            "g_separation": 1 - exit_pressure / at_least(least_exit_pressure, NEAR_VACUUM),
        }
