"""Four wind turbines on a small plot. Each way to keep out of the others' wakes is a basin."""

from typing import Any

import numpy as np
import openmdao.api as om

from benchmarks.problems.model import Model
from openmdao_mixego.arrays import Floats

# Rotor diameter in m; and in thousands a year, the income in a free wind and the cost. Plausible.
TURBINES = {
    "90 m": (90.0, 400.0, 215.0),
    "110 m": (110.0, 560.0, 335.0),
    "130 m": (130.0, 730.0, 490.0),
}
# Where the wind blows to, in degrees from east, and its share of the year's energy.
WIND_ROSE = {10: 0.34, 55: 0.2, 100: 0.08, 150: 0.1, 215: 0.16, 300: 0.12}
WINDS = np.array([(np.cos(angle), np.sin(angle)) for angle in np.radians(list(WIND_ROSE))])
SHARES = np.array(list(WIND_ROSE.values()))
# A wake's loss of speed at the rotor, its growth, and how sharply it fades to the sides.
WAKE_DEPTH, WAKE_GROWTH, WAKE_FOCUS = 0.5, 0.1, 30.0
# The slope of the ground's gain in energy, for each metre east and north.
TERRAIN = np.array([1e-4, 2e-4])
PLOT = (700.0, 500.0)
BASELINE = np.array([(150.0, 100.0), (550.0, 100.0), (150.0, 400.0), (550.0, 400.0)])
PAIRS = np.triu_indices(len(BASELINE), 1)


class Farm(om.ExplicitComponent):
    """The year's profit, and the distance between each pair of turbines in rotor diameters."""

    def setup(self) -> None:
        self.add_input("east", BASELINE[:, 0], units="m")
        self.add_input("north", BASELINE[:, 1], units="m")
        self.add_discrete_input("turbine", "90 m")
        self.add_output("profit")
        self.add_output("spacing", shape=len(PAIRS[0]))
        self.declare_partials("*", ["east", "north"])

    def compute(self, inputs: Any, outputs: Any, choices: Any, _: Any) -> None:
        for name, (value, _) in _analyse(inputs, choices["turbine"]).items():
            outputs[name] = value

    def compute_partials(self, inputs: Any, partials: Any, choices: Any) -> None:
        for name, (_, slope) in _analyse(inputs, choices["turbine"]).items():
            partials[name, "east"], partials[name, "north"] = slope[..., 0], slope[..., 1]


def _analyse(inputs: Any, turbine: str) -> dict[str, tuple[Any, Floats]]:
    """Each output and its derivative. Axes: i is in j's wake, w is the wind, c the coordinate."""
    diameter, income, cost = TURBINES[turbine]
    places, own = np.column_stack([inputs["east"], inputs["north"]]), np.eye(len(BASELINE))
    offsets = places[:, None] - places
    distance = np.sqrt(np.sum(offsets**2, axis=2) + 1)  # 1 m more, to be smooth where two meet
    bearing = offsets / distance[..., None]
    alignment = bearing @ WINDS.T
    width = diameter + 2 * WAKE_GROWTH * distance
    depth = (1 - own) * WAKE_DEPTH * (diameter / width) ** 2
    loss = depth[..., None] * np.exp(WAKE_FOCUS * (alignment - 1))
    sheltered = income * SHARES * np.exp(-3 * loss.sum(axis=1))
    earnings = (1 + places @ TERRAIN)[:, None] * sheltered
    by_log_loss = -3 * earnings[:, None] * loss
    turning = WAKE_FOCUS * by_log_loss / distance[..., None]
    receding = -4 * WAKE_GROWTH / width * by_log_loss.sum(axis=2) - np.sum(turning * alignment, 2)
    by_offset = turning @ WINDS + receding[..., None] * bearing
    d_profit = np.outer(sheltered.sum(axis=1), TERRAIN) + by_offset.sum(1) - by_offset.sum(0)
    d_distance = (own[PAIRS[0]] - own[PAIRS[1]])[..., None] * bearing[PAIRS][:, None]
    return {
        "profit": (earnings.sum() - len(places) * cost, d_profit),
        "spacing": (distance[PAIRS] / diameter, d_distance / diameter),
    }


def build_wind_farm() -> om.Problem:
    model = om.Group()
    model.add_subsystem("farm", Farm(), promotes=["*"])
    for name, size in zip(["east", "north"], PLOT, strict=True):
        model.add_design_var(name, lower=0.0, upper=size, ref=size)
    model.add_objective("profit", ref=-1000.0)  # negative, to maximise
    model.add_constraint("spacing", lower=2.0)
    return om.Problem(model, reports=False)


WIND_FARM = Model(
    name="wind_farm",
    build=build_wind_farm,
    choices={"turbine": list(TURBINES)},
    optimum=1157.4992,
    optimal_category={"turbine": "130 m"},
    restarts=60,
)
