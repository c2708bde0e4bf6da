"""Three problems that no default is tuned on: they show whether the tuning carries over."""

import math

from benchmarks.problems.problem import Problem, Responses, at_least, at_most
from openmdao_mixego.formulation.responses import Objective
from openmdao_mixego.formulation.variables import Categorical, Continuous, Integer, Ordinal

PLATES = [sixteenths / 16 for sixteenths in range(4, 25)]


def pressure_vessel(shell: float, head: float, radius: float, length: float) -> Responses:
    """Sandgren's air tank, a cylinder with round heads, made of stock plate."""
    material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    welding = 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
    return material + welding, {
        "shell_utilisation": 0.0193 * radius / shell,
        "head_utilisation": 0.00954 * radius / head,
        "volume": math.pi * radius**2 * (length + 4 * radius / 3),
    }


PRESSURE_VESSEL = Problem(
    name="pressure_vessel",
    model=pressure_vessel,
    variables=[
        Ordinal("shell", PLATES, units="inch"),
        Ordinal("head", PLATES, units="inch"),
        Continuous("radius", 10, 100, units="inch"),
        Continuous("length", 10, 200, units="inch"),
    ],
    objective=Objective("cost"),
    constraints=[
        at_most("shell_utilisation", 1),
        at_most("head_utilisation", 1),
        at_least("volume", 1_296_000, "inch**3"),
    ],
    optimum=6059.71434,
    optimal_design={"shell": 0.8125, "head": 0.4375, "radius": 42.098446, "length": 176.6366},
    max_evals=50,
    held_out=True,
)

# Free flow in m^3/s, pressure at no flow in Pa, noise in dB(A), and mass in kg.
FANS = {
    "60x15": (0.008, 30, 27, 0.04),
    "60x25": (0.011, 55, 33, 0.06),
    "60x38": (0.024, 260, 52, 0.12),
    "70x25": (0.016, 60, 35, 0.08),
    "80x15": (0.014, 28, 30, 0.06),
    "80x25": (0.020, 50, 34, 0.09),
    "80x38": (0.036, 170, 48, 0.17),
    "92x25": (0.026, 42, 33, 0.12),
    "blower 75": (0.006, 150, 38, 0.07),
    "blower 97": (0.013, 320, 46, 0.16),
}
# Conductivity and density.
METALS = {"extruded aluminium": (205, 2700), "cast aluminium": (120, 2650), "copper": (390, 8940)}


def heat_sink(
    fan: str, metal: str, fins: int, height: float, thickness: float, base: float
) -> Responses:
    """Plate fins on a base 80 mm by 100 mm take 150 W from a chip, in the flow of a fan."""
    free_flow, stall_pressure, noise, fan_mass = FANS[fan]
    conductivity, density = METALS[metal]
    height, thickness, base = height / 1e3, thickness / 1e3, base / 1e3
    gap = (0.08 - fins * thickness) / (fins - 1)
    passage = (fins - 1) * gap * height
    viscous = 12 * 1.85e-5 * 0.1 / (gap**2 * passage) + stall_pressure / free_flow
    inertial = 0.9 / passage**2
    flow = (math.sqrt(viscous**2 + 4 * inertial * stall_pressure) - viscous) / (2 * inertial)
    graetz = flow / passage * (2 * gap) ** 2 / (2.2e-5 * 0.1)
    film = 0.026 / (2 * gap) * (7.54**3 + 1.85**3 * graetz) ** (1 / 3)
    fin_number = height * math.sqrt(2 * film / (conductivity * thickness))
    conductance = film * 2 * fins * height * 0.1 * math.tanh(fin_number) / fin_number
    to_air = 1 / (1170 * flow * -math.expm1(-conductance / (1170 * flow)))
    spreading = (0.09 / base + base / 9e-4) / conductivity
    mass = density * 0.1 * (0.08 * base + fins * thickness * height) + fan_mass
    return mass, {
        "temperature_rise": 150 * (to_air + spreading),
        "noise": noise + 4 * (1 - flow / free_flow),
        "slenderness": height / thickness,
    }


HEAT_SINK = Problem(
    name="heat_sink",
    model=heat_sink,
    variables=[
        Categorical("fan", list(FANS)),
        Categorical("metal", list(METALS)),
        Integer("fins", 10, 40),
        Continuous("height", 15, 60, units="mm"),
        Continuous("thickness", 0.4, 1.6, units="mm"),
        Continuous("base", 2, 12, units="mm"),
    ],
    objective=Objective("mass", units="kg"),
    constraints=[
        at_most("temperature_rise", 48, "K"),
        at_most("noise", 42),
        at_most("slenderness", 60),
    ],
    optimum=0.285967417,
    optimal_design={
        "fan": "70x25",
        "metal": "extruded aluminium",
        "fins": 38,
        "height": 24.428426,
        "thickness": 0.40714043,
        "base": 4.8112737,
    },
    max_evals=80,
    held_out=True,
)

# Least drag coefficient, the lift coefficient there, the most lift, and thickness over chord.
AIRFOILS = {
    "thin": (0.007, 0.3, 1.0, 0.08),
    "general": (0.009, 0.5, 1.3, 0.12),
    "laminar": (0.006, 0.6, 1.15, 0.14),
    "high lift": (0.014, 1.0, 1.9, 0.12),
    "thick": (0.011, 0.5, 1.45, 0.18),
}
# Strength and density of the spar, and kilograms of skin on a square metre of wing.
BUILDS = {"balsa": (35e6, 450, 0.7), "glass": (250e6, 1900, 1.3), "carbon": (500e6, 1600, 1.0)}


def drone(
    airfoil: str,
    build: str,
    span: float,
    chord: float,
    speed: float,
    battery: float,
    spar: float,
    propeller: float,
) -> Responses:
    """The range of an electric survey aircraft that carries 2.5 kg of fuselage and payload."""
    least_drag, best_lift, most_lift, thickness = AIRFOILS[airfoil]
    strength, density, skin = BUILDS[build]
    area, pressure = span * chord, 0.6125 * speed**2
    mass = 2.5 + battery + skin * area + 2e-6 * spar * density * span + 4 * propeller**2
    lift = 9.81 * mass / (pressure * area)
    profile = (least_drag + 0.012 * (lift - best_lift) ** 2) * (speed * chord / 7) ** -0.4
    drag = pressure * (0.012 + area * (profile + lift**2 * chord / (0.85 * math.pi * span)))
    efficiency = 1.4 / (1 + math.sqrt(1 + 4 * drag / (pressure * math.pi * propeller**2)))
    return 0.65e3 * battery * efficiency / drag, {
        "mass": mass,
        "stall_speed": speed * math.sqrt(lift / most_lift),
        "spar_utilisation": 5 * 9.81 * mass * span / (8e-6 * thickness * chord * spar * strength),
        "stall_margin": most_lift / lift,
    }


DRONE = Problem(
    name="drone",
    model=drone,
    variables=[
        Categorical("airfoil", list(AIRFOILS)),
        Categorical("build", list(BUILDS)),
        Continuous("span", 1.5, 4, units="m"),
        Continuous("chord", 0.12, 0.45, units="m"),
        Continuous("speed", 11, 28, units="m/s"),
        Continuous("battery", 0.5, 5, units="kg"),
        Continuous("spar", 10, 150, units="mm**2"),
        Continuous("propeller", 0.15, 0.5, units="m"),
    ],
    objective=Objective("range", maximize=True, units="km"),
    constraints=[
        at_most("mass", 7, "kg"),
        at_most("stall_speed", 11, "m/s"),
        at_most("spar_utilisation", 1),
        at_least("stall_margin", 1.5),
    ],
    optimum=421.199524,
    optimal_design={
        "airfoil": "laminar",
        "build": "carbon",
        "span": 4.0,
        "chord": 0.20142703,
        "speed": 13.472194,
        "battery": 3.2444379,
        "spar": 12.175625,
        "propeller": 0.27111158,
    },
    max_evals=90,
    held_out=True,
)
