"""Every continuous variable, described once so that the disciplines agree on it."""

from typing import NamedTuple


class Quantity(NamedTuple):
    """`typical` is an input's default, and the scale of an output's residual."""

    typical: float
    units: str | None
    meaning: str


DESIGN = {
    "throat_diameter": Quantity(0.4, "m", "diameter of the nozzle's throat"),
    "exit_diameter": Quantity(1.0, "m", "diameter of the nozzle's exit"),
    "chamber_pressure": Quantity(60.0, "bar", "total pressure at the nozzle's inlet"),
    "propellant_mass": Quantity(10_000.0, "kg", "mass of the grain"),
}
PARAMETERS = {
    "case_diameter": Quantity(1.07, "m", "outer diameter of the case"),
    "grain_length": Quantity(11.0, "m", "length of the grain"),
    "payload_mass": Quantity(500.0, "kg", "all that the motor carries"),
    "ambient_pressure": Quantity(101_325.0, "Pa", "air pressure at launch"),
}
RESULTS = {
    "delta_v": Quantity(5000.0, "m/s", "ideal gain in speed"),
    "isp": Quantity(260.0, "s", "specific impulse in vacuum"),
    "thrust": Quantity(1e6, "N", "thrust in vacuum"),
    "burn_time": Quantity(20.0, "s", "duration of the burn"),
    "dry_mass": Quantity(1300.0, "kg", "mass of the case and the nozzle"),
    "wall_thickness": Quantity(0.003, "m", "thickness of the case's wall"),
    "throat_area": Quantity(0.125, "m**2", "area of the nozzle's throat"),
    "expansion_ratio": Quantity(6.25, None, "exit area over throat area"),
    "burn_area": Quantity(20.0, "m**2", "burning area that the grain must give"),
    "port_area": Quantity(0.3, "m**2", "cross-section of the hole in the grain"),
    "head_pressure": Quantity(65.0, "bar", "pressure at the head end, the highest in the case"),
}
CONSTRAINTS = {
    "g_separation": Quantity(1.0, None, "<= 0: the jet stays attached at launch"),
    "g_loading": Quantity(1.0, None, "<= 0: the propellant fits"),
    "g_port": Quantity(1.0, None, "<= 0: the port does not choke"),
    "g_burn_area_min": Quantity(1.0, None, "<= 0: the star has no less perimeter than a circle"),
    "g_burn_area_max": Quantity(1.0, None, "<= 0: the star has at most three circles' perimeter"),
    "g_exit_fit": Quantity(1.0, None, "<= 0: the nozzle is no wider than the case"),
    "g_expansion": Quantity(1.0, None, "<= 0: the nozzle diverges"),
    "g_stress": Quantity(1.0, None, "<= 0: the thickest wall that can be made bears the stress"),
}
QUANTITIES = DESIGN | PARAMETERS | RESULTS | CONSTRAINTS

PASCALS_PER_BAR = 1e5
STANDARD_GRAVITY = 9.80665
