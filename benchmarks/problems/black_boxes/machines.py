"""Machines picked from catalogues, which hold plausible figures and not any maker's."""

import math

from benchmarks.problems.problem import Problem, Responses, at_least, at_most
from openmdao_mixego.formulation.responses import Constraint, Objective
from openmdao_mixego.formulation.variables import Categorical, Continuous, Integer, Ordinal

# At the best point and full speed: flow in m^3/h, head in m, efficiency, suction head in m. Price.
PUMPS = {
    "A": (70, 48, 0.68, 3.0, 5200),
    "B": (90, 26, 0.74, 2.6, 4800),
    "C": (95, 60, 0.70, 4.4, 7900),
    "D": (110, 34, 0.72, 5.5, 5600),
    "E": (125, 23, 0.69, 3.4, 6100),
    "F": (135, 44, 0.79, 4.8, 9800),
    "G": (150, 30, 0.83, 6.2, 8800),
    "H": (170, 55, 0.76, 5.0, 12500),
    "I": (190, 25, 0.80, 4.1, 15400),
    "J": (220, 38, 0.84, 6.8, 14200),
    "K": (260, 28, 0.82, 5.6, 16900),
    "L": (300, 50, 0.85, 7.5, 21000),
}
# Friction factor, and price of a metre at a bore of 100 mm.
PIPES = {"PVC": (0.015, 27.0), "steel": (0.020, 22.0), "lined iron": (0.026, 24.0)}


def pump_line(pump: str, pipe: str, speed: float, bore: float, sump_depth: float) -> Responses:
    """A pump lifts water 12 m through 900 m of pipe, and must deliver exactly its duty."""
    best_flow, best_head, best_efficiency, suction_head, pump_price = PUMPS[pump]
    friction, pipe_price = PIPES[pipe]
    velocity_per_flow = 1 / (3600 * math.pi * (bore / 2000) ** 2)
    resistance = friction * 900e3 / bore * velocity_per_flow**2 / (2 * 9.81)
    droop = 0.25 * best_head / best_flow**2
    flow = math.sqrt((1.25 * best_head * speed**2 - 12) / (resistance + droop))
    loading = flow / (speed * best_flow)
    efficiency = best_efficiency / (1 + 1.5 * math.log(loading) ** 2)
    kilowatts = 9.81 * flow / 3600 * (12 + resistance * flow**2) / efficiency
    capital = pump_price + 900 * pipe_price * (bore / 100) ** 1.4 + 1500 * sump_depth**2
    return capital + 4200 * kilowatts, {
        "flow": flow,
        "suction_margin": 2.5 + sump_depth - suction_head * speed**2 * (1 + loading**2) / 2,
    }


PUMP_LINE = Problem(
    name="pump_line",
    model=pump_line,
    variables=[
        Categorical("pump", list(PUMPS)),
        Categorical("pipe", list(PIPES)),
        Continuous("speed", 0.7, 1.15),
        Continuous("bore", 100, 300, units="mm"),
        Continuous("sump_depth", 0, 5, units="m"),
    ],
    objective=Objective("life_cost"),
    constraints=[
        Constraint("flow", equals=120, units="m**3/h", scaler=1 / 120),
        at_least("suction_margin", 0.5, "m"),
    ],
    optimum=93493.5031,
    optimal_design={
        "pump": "E",
        "pipe": "steel",
        "speed": 0.91247473,
        "bore": 190.20342,
        "sump_depth": 0.98215722,
    },
    max_evals=80,
)

# Volts, ampere-hours, ohms, kilograms and price.
CELLS = {
    "NMC 18650 energy": (3.6, 3.4, 0.045, 0.048, 3.6),
    "NMC 18650 power": (3.6, 2.5, 0.016, 0.045, 3.9),
    "NCA 18650": (3.6, 3.1, 0.030, 0.047, 4.4),
    "NMC 21700 energy": (3.6, 5.0, 0.028, 0.069, 5.2),
    "NMC 21700 power": (3.6, 4.1, 0.012, 0.068, 6.4),
    "NCA 21700": (3.6, 4.8, 0.017, 0.070, 8.9),
    "LFP 26650": (3.2, 3.3, 0.014, 0.085, 3.1),
    "LFP 32700": (3.2, 6.0, 0.010, 0.145, 4.2),
    "LTO 26650": (2.3, 2.9, 0.005, 0.090, 7.5),
    "Na-ion 26700": (3.0, 3.2, 0.022, 0.082, 2.2),
}
# For each cell, kelvins a watt and kilograms; for the pack, kilograms and price.
COOLING = {
    "passive": (30.0, 0.002, 0.2, 10),
    "air": (13.0, 0.006, 0.7, 60),
    "liquid": (4.0, 0.013, 2.2, 220),
}


def battery_pack(cell: str, cooling: str, series: int, parallel: int, busbar: float) -> Responses:
    """The lightest pack that gives 8 kW: a space with no continuous variable."""
    volts, ampere_hours, ohms, cell_mass, cell_price = CELLS[cell]
    kelvins_a_watt, mass_a_cell, cooler_mass, cooler_price = COOLING[cooling]
    cells, voltage = series * parallel, series * volts
    current = 8000 / voltage
    resistance = series * (ohms / parallel + 0.004 / busbar)
    mass = cells * (cell_mass + mass_a_cell) + cooler_mass + 0.002 * busbar * series
    return mass, {
        "energy": cells * volts * ampere_hours / (1 + current * resistance / voltage) / 1e3,
        "heating": kelvins_a_watt * current**2 * resistance / cells,
        "voltage": voltage,
        "price": cells * cell_price + cooler_price + 6 * series,
    }


BATTERY_PACK = Problem(
    name="battery_pack",
    model=battery_pack,
    variables=[
        Categorical("cell", list(CELLS)),
        Categorical("cooling", list(COOLING)),
        Integer("series", 12, 40),
        Integer("parallel", 3, 20),
        Ordinal("busbar", [4, 6, 10, 16, 25, 35], units="mm**2"),
    ],
    objective=Objective("mass", units="kg"),
    constraints=[
        at_least("energy", 3, "kW*h"),
        at_most("heating", 35, "K"),
        at_most("voltage", 100, "V"),
        at_most("price", 1600),
    ],
    optimum=16.45,
    optimal_design={
        "cell": "NCA 18650",
        "cooling": "air",
        "series": 21,
        "parallel": 14,
        "busbar": 4,
    },
    max_evals=70,
)
