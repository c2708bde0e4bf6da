"""Responses that one smooth surrogate misreads: ripples, creases, and levels that peak apart."""

import numpy as np

from benchmarks.problems.problem import Problem, Responses, at_most
from openmdao_mixego import Categorical, Continuous, Objective
from openmdao_mixego.arrays import Floats

BOTTOM = np.array([3.7, -5.2, 1.4, -2.9])


def ripples(x: Floats) -> Responses:
    """Ackley's funnel, off the box's centre, and raised so that regret has a meaning."""
    offset = x - BOTTOM
    funnel = -20 * np.expm1(-0.2 * np.sqrt(np.mean(offset**2)))
    return float(10 + funnel + np.e - np.exp(np.mean(np.cos(2 * np.pi * offset)))), {}


RIPPLES = Problem(
    name="ripples",
    model=ripples,
    variables=[Continuous("x", -10, 10, shape=BOTTOM.shape)],
    objective=Objective("height"),
    optimum=10.0,
    optimal_design={"x": BOTTOM},
    max_evals=120,
)

# The width of a pulse's envelope, and the period of its carrier, in ms.
PULSES = {"short": (0.9, 0.8), "medium": (1.4, 0.8), "long": (2.1, 0.8), "low": (1.4, 0.95)}
TIMES = np.linspace(-8, 28, 721)
TRUE_ECHOES = {"pulse": "medium", "delay": np.array([4.3, 15.9]), "gain": 0.7}


def _trace(pulse: str, delay: Floats, gain: float) -> Floats:
    width, period = PULSES[pulse]
    lag = TIMES - delay[:, None]
    return np.array([1, gain]) @ (
        np.exp(-((lag / width) ** 2) / 2) * np.cos(2 * np.pi * lag / period)
    )


MEASURED = _trace(**TRUE_ECHOES)


def echoes(pulse: str, delay: Floats, gain: float) -> Responses:
    """Fit two echoes to a trace: the energy's misfit is a funnel, each skipped cycle a ripple."""
    trace, energy = _trace(pulse, delay, gain), np.sum(MEASURED**2)
    arrival = np.cumsum(trace**2 - MEASURED**2) / energy
    return float(1 + 0.3 * np.sum((trace - MEASURED) ** 2) / energy + 25 * np.mean(arrival**2)), {}


ECHOES = Problem(
    name="echoes",
    model=echoes,
    variables=[
        Categorical("pulse", list(PULSES)),
        Continuous("delay", [0, 10], [10, 20], units="ms"),
        Continuous("gain", 0.2, 1.5),
    ],
    objective=Objective("misfit"),
    optimum=1.0,
    optimal_design=TRUE_ECHOES,
    max_evals=100,
    held_out=True,
)

# In kN, across and down.
LOAD_CASES = np.array([(60.0, 20.0), (-25.0, 70.0), (10.0, 100.0), (-45.0, -10.0)])


def hanger(area: Floats, anchor: Floats) -> Responses:
    """Three bars meet 1 m below a ceiling. The worst stress of any bar in any load case."""
    lengths = np.hypot(anchor, 1)
    directions = np.column_stack([-anchor, np.ones(3)]) / lengths[:, None]
    stiffness = directions.T @ ((area / lengths)[:, None] * directions)
    stresses = 10 * directions @ np.linalg.solve(stiffness, LOAD_CASES.T) / lengths[:, None]
    return float(np.abs(stresses).max()), {"mass": 0.785 * area @ lengths}


HANGER = Problem(
    name="hanger",
    model=hanger,
    variables=[
        Continuous("area", 1, 12, shape=(3,), units="cm**2"),
        Continuous("anchor", [-2, -0.3, 0.4], [-0.4, 0.3, 2], units="m"),
    ],
    objective=Objective("worst_stress", units="MPa"),
    constraints=[at_most("mass", 12, "kg")],
    optimum=100.794769,
    optimal_design={
        "area": np.array([7.13577707, 1.51988608, 4.72752089]),
        "anchor": np.array([-0.451440163, 0.3, 0.736240691]),
    },
    max_evals=100,
)

# The best yield; the temperature, pressure and dilution that give it; and the window's width.
CATALYSTS = {
    "iron": (78.0, (430, 45, 5.0), 0.9),
    "cobalt": (84.0, (470, 30, 3.5), 0.7),
    "nickel": (81.0, (400, 20, 6.5), 0.8),
    "copper": (72.0, (510, 55, 4.0), 1.0),
    "rhodium": (87.0, (500, 62, 8.0), 0.45),
    "ruthenium": (93.0, (360, 66, 2.2), 0.35),
}
RANGES = np.array([220.0, 70.0, 9.0])


def synthesis(catalyst: str, temperature: float, pressure: float, dilution: float) -> Responses:
    """The better a catalyst, the narrower its window, and the worse it does in the others'."""
    peak, centre, width = CATALYSTS[catalyst]
    hot, dense, thin = (np.array([temperature, pressure, dilution]) - centre) / (RANGES * width)
    distance = hot**2 + dense**2 + thin**2 + 0.8 * hot * thin - 0.6 * hot * dense
    return float(peak / (1 + distance)), {
        "duty": (temperature - 290) * (1 + dilution) + 9 * pressure
    }


SYNTHESIS = Problem(
    name="synthesis",
    model=synthesis,
    variables=[
        Categorical("catalyst", list(CATALYSTS)),
        Continuous("temperature", 330, 550, units="K"),
        Continuous("pressure", 5, 75, units="bar"),
        Continuous("dilution", 1, 10),
    ],
    objective=Objective("conversion", maximize=True, units="percent"),
    constraints=[at_most("duty", 2000)],
    optimum=93.0,
    optimal_design={
        "catalyst": "ruthenium",
        "temperature": 360.0,
        "pressure": 66.0,
        "dilution": 2.2,
    },
    max_evals=80,
)
