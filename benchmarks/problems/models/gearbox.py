"""Golinski's speed reducer, with a whole number of teeth and a choice of steels.

It is written as users write small models: ExecComps, which differentiate by complex step.
"""

import openmdao.api as om

from benchmarks.problems.model import Model

# Strength and price, each as a multiple of that of the classic problem's steel. Plausible figures.
GEAR_STEELS = {"hardened": (1.0, 1.0), "nitrided": (1.12, 1.2), "carburised": (1.35, 1.62)}
SHAFT_STEELS = {"carbon": (1.0, 1.0), "alloy": (1.4, 1.17), "maraging": (2.0, 1.6)}
# The lower bound, the baseline and the upper bound, in cm.
SIZES = {
    "face": (2.0, 4.0, 6.0),
    "module": (0.4, 0.75, 1.0),
    "span_1": (6.0, 8.0, 10.0),
    "span_2": (6.0, 8.0, 10.0),
    "shaft_1": (2.0, 3.6, 4.5),
    "shaft_2": (3.5, 5.5, 6.5),
}
COST = (
    "cost = gear_price * 0.7854 * face * module**2"
    " * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)"
    " - 1.508 * face * (shaft_1**2 + shaft_2**2) + shaft_price * ("
    "7.4777 * (shaft_1**3 + shaft_2**3) + 0.7854 * (span_1 * shaft_1**2 + span_2 * shaft_2**2))"
)
# Each must be at most 1.
UTILISATIONS = {
    "bending": "27 / (face * module**2 * teeth * gear_strength)",
    "contact": "397.5 / (face * (module * teeth * gear_strength)**2)",
    "sag_1": "1.93 * span_1**3 / (module * teeth * shaft_1**4)",
    "sag_2": "1.93 * span_2**3 / (module * teeth * shaft_2**4)",
    "stress_1": "((745 * span_1 / (module * teeth))**2 + 16.9e6)**0.5"
    " / (110 * shaft_1**3 * shaft_strength)",
    "stress_2": "((745 * span_2 / (module * teeth))**2 + 157.5e6)**0.5"
    " / (85 * shaft_2**3 * shaft_strength)",
    "narrowness": "5 * module / face",
    "breadth": "face / (12 * module)",
    "room_1": "(1.5 * shaft_1 + 1.9) / span_1",
    "room_2": "(1.1 * shaft_2 + 1.9) / span_2",
}


def build_gearbox(pinion_teeth: int, gear_steel: str, shaft_steel: str) -> om.Problem:
    model = om.Group()
    given = model.add_subsystem("given", om.IndepVarComp(), promotes=["*"])
    given.add_output("teeth", float(pinion_teeth))
    steels = {"gear": GEAR_STEELS[gear_steel], "shaft": SHAFT_STEELS[shaft_steel]}
    for part, (strength, price) in steels.items():
        given.add_output(f"{part}_strength", strength)
        given.add_output(f"{part}_price", price)
    for name, (lower, baseline, upper) in SIZES.items():
        given.add_output(name, baseline)
        model.add_design_var(name, lower=lower, upper=upper)
    checks = [f"{name} = {formula}" for name, formula in UTILISATIONS.items()]
    model.add_subsystem("pricing", om.ExecComp(COST), promotes=["*"])
    model.add_subsystem("checks", om.ExecComp(checks), promotes=["*"])
    model.add_objective("cost", ref=1000.0)
    for name in UTILISATIONS:
        model.add_constraint(name, upper=1.0)
    return om.Problem(model, reports=False)


GEARBOX = Model(
    name="gearbox",
    build=build_gearbox,
    choices={
        "pinion_teeth": range(10, 18),
        "gear_steel": list(GEAR_STEELS),
        "shaft_steel": list(SHAFT_STEELS),
    },
    read_at_setup=True,
    optimum=2301.22978,
    optimal_category={"pinion_teeth": 11, "gear_steel": "carburised", "shaft_steel": "alloy"},
    held_out=True,
)
