"""Three invented sizing problems, with the kinds of condition and rule that real ones have."""

import numpy as np

from benchmarks.problems.problem import Problem, Responses, at_least, at_most
from openmdao_mixego import Categorical, Constraint, Continuous, Integer, Objective
from openmdao_mixego.arrays import Floats

# For each ingredient: two resins, two fibres, two fillers, a plasticiser and a coupling agent.
PRICES = np.array([2.0, 3.4, 3.0, 7.5, 0.4, 0.7, 1.6, 9.0])
STRENGTHS = np.array([40.0, 62.0, 30.0, 55.0, 4.0, 12.0, 5.0, 10.0])
THICKENING = np.array([0.0, 0.6, 3.0, 2.6, 3.6, 2.8, -4.0, 0.0])
# The fee, the cost of working a stiff melt, and how much of the fibres' strength survives.
PROCESSES = {"extruded": (0.1, 0.22, 0.8), "moulded": (0.35, 0.1, 1.0), "cast": (0.2, 0.35, 1.15)}


def blend(fraction: Floats, process: str) -> Responses:
    """A compound's cost. Its strength is a mixture model, in which ingredients act in pairs."""
    fee, working, survival = PROCESSES[process]
    resin, glass, carbon = fraction[:2].sum(), fraction[2], fraction[3]
    fibres = survival * (170 * glass + 330 * carbon) * (resin + 4 * fraction[7] * resin)
    strength = STRENGTHS @ fraction + fibres + 60 * fraction[0] * (fraction[1] + 0.5 * fraction[5])
    cost = PRICES @ fraction + fee + working * np.exp(THICKENING @ fraction)
    return float(cost), {"strength": strength}


BLEND = Problem(
    name="blend",
    model=blend,
    variables=[Continuous("fraction", 0, 1, shape=(8,)), Categorical("process", list(PROCESSES))],
    rules=[{"function": lambda d: d["fraction"].sum(), "equals": 1, "name": "whole"}],
    objective=Objective("cost"),
    constraints=[at_least("strength", 75)],
    optimum=2.94924037,
    max_evals=60,
)

HEAT = 400.0  # W
# Conductivity and price, relative to aluminium's.
METALS = {"aluminium": (1.0, 1.0), "copper": (1.9, 3.2)}
# Air speed, noise and price.
FANS = {"axial": (1.0, 1.0, 8.0), "blower": (1.5, 1.12, 15.0)}
# Heat transfer, viscosity and price.
COOLANTS = {"water": (1.0, 1.0, 2.0), "glycol": (0.75, 1.8, 4.0), "oil": (0.35, 4.0, 7.0)}


def cooling(
    method: str, metal: str, base: float, fin_height: float, fin_pitch: float, fan: str,
    fan_speed: float, coolant: str, flow: float, sink: str, radiator: float, chill: float,
) -> Responses:  # fmt: skip
    """The cost of keeping a converter cool, by fins in still or blown air, or by a liquid loop."""
    conductivity, price = METALS[metal]
    resistance = (0.12 / base + 0.002 * base) / conductivity
    cost, inlet, limits = 20 + 1.1 * price * base, 30.0, {"noise": 0.0, "pressure_drop": 0.0}
    air = 0.12
    if method == "forced" or (method == "liquid" and sink == "radiator"):
        speed, loudness, fan_price = FANS[fan]
        air = speed * fan_speed
        cost += fan_price + 9 * air * fan_speed**2
        limits["noise"] = loudness * (46 + 20 * np.log10(fan_speed))
    if method == "liquid":
        transfer, viscosity, fill = COOLANTS[coolant]
        resistance += 0.045 / (transfer * flow**0.7)
        limits["pressure_drop"] = 6 * viscosity**0.4 * flow**1.8
        cost += 12 + fill + 1.5 * flow
        if sink == "radiator":
            resistance += 0.05 / (radiator * air**0.6)
            cost += 14 * radiator
        else:
            inlet -= chill
            cost += 48 + 0.12 * chill**2
    else:
        film = 1 / (1 + (1.2 / (fin_pitch * air**0.5)) ** 2) * air**0.6
        reach = 0.022 * fin_height * np.sqrt(film / conductivity)
        resistance += 1.1 * fin_pitch * reach / (film * fin_height * np.tanh(reach))
        cost += 1.2 * price * fin_height / fin_pitch
    return float(cost), {"temperature": inlet + HEAT * resistance, **limits}


_HAS_FAN = [{"method": "forced"}, {"sink": "radiator"}]

COOLING = Problem(
    name="cooling",
    model=cooling,
    variables=[
        Categorical("method", ["still", "forced", "liquid"]),
        Categorical("metal", list(METALS)),
        Continuous("base", 2, 15, units="mm"),
        Continuous("fin_height", 15, 90, units="mm"),
        Continuous("fin_pitch", 1, 8, units="mm"),
        Categorical("fan", list(FANS)),
        Continuous("fan_speed", 0.3, 2),
        Categorical("coolant", list(COOLANTS)),
        Continuous("flow", 0.5, 6, units="L/min"),
        Categorical("sink", ["radiator", "chiller"]),
        Continuous("radiator", 0.3, 4),
        Continuous("chill", 0, 20, units="K"),
    ],
    conditions=[
        *((name, {"method": ["still", "forced"]}) for name in ("fin_height", "fin_pitch")),
        *((name, {"method": "liquid"}) for name in ("coolant", "flow", "sink", "pressure_drop")),
        *((name, _HAS_FAN) for name in ("fan", "fan_speed", "noise")),
        ("radiator", {"sink": "radiator"}),
        ("chill", {"sink": "chiller"}),
    ],
    rules=[
        {
            "function": lambda d: (
                (d["method"], d["coolant"], d["metal"]) != ("liquid", "water", "aluminium")
            ),
            "name": "corrosion",
        }
    ],
    objective=Objective("cost"),
    constraints=[at_most("temperature", 72), at_most("noise", 45), at_most("pressure_drop", 50)],
    optimum=73.6467465,
    max_evals=80,
)


def waterworks(n_units: int, kind: Floats, size: Floats, pressure: Floats) -> Responses:
    """Treatment units in a row. Solids foul a membrane, and shade germs from a lamp."""
    solids, germs, cost, fouling = 2.0, 6.0, 5.0, np.zeros(3)  # the first two are logarithms
    for unit in range(n_units):
        if kind[unit] == "sand":
            solids -= 1.3 * size[unit] / (1.5 + size[unit])
            germs -= 0.1 * size[unit]
            cost += 2 + 1.2 * size[unit]
        elif kind[unit] == "membrane":
            fouling[unit] = pressure[unit] * 10 ** (solids / 2) / size[unit]
            work = np.sqrt(size[unit] * pressure[unit])
            solids, germs = solids - 0.55 * work, germs - 0.7 * work
            cost += 4 + 2.2 * size[unit] + 0.5 * pressure[unit] ** 1.5
        else:
            germs -= 2.2 * size[unit] ** 0.7 / (1 + 10 ** (solids - 0.7))
            cost += 3 + 1.8 * size[unit]
    return float(cost), {"solids": solids, "germs": germs, "fouling": fouling}


WATERWORKS = Problem(
    name="waterworks",
    model=waterworks,
    variables=[
        Integer("n_units", 1, 3),
        Categorical("kind", ["sand", "membrane", "lamp"], shape=(3,)),
        Continuous("size", 0.5, 6, shape=(3,)),
        Continuous("pressure", 1, 8, shape=(3,), units="bar"),
    ],
    conditions=[
        *((n, {"n_units": range(i + 1, 4)}, [i]) for n in ("kind", "size") for i in (1, 2)),
        *((n, {f"kind[{i}]": "membrane"}, [i]) for n in ("pressure", "fouling") for i in range(3)),
    ],
    rules=[{"function": lambda d: d["size"][: d["n_units"]].sum(), "upper": 7, "name": "site"}],
    objective=Objective("cost"),
    constraints=[
        Constraint("solids", upper=0),
        Constraint("germs", upper=1),
        Constraint("fouling", upper=4, shape=(3,), scaler=0.25),
    ],
    optimum=27.2017132,
    max_evals=100,
    held_out=True,
)
