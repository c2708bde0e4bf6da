"""A small wing study with every kind of variable and response, for the storage tests."""

import numpy as np

from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.responses import Constraint, Objective
from openmdao_mixego.formulation.variables import Categorical, Continuous, Integer, Ordinal
from openmdao_mixego.storage.journal import Journal

SETTINGS = {"seed": 7, "n_doe": 2}


def wing(**changes):
    """The formulation, with the named parts replaced, added or (given None) left out."""
    parts = {
        "span": Continuous("span", 8, 14, units="m"),
        "n_ribs": Integer("n_ribs", 4, 30),
        "material": Categorical("material", ["Aluminium", "Stähl", "e glass 120"]),
        "gauge": Ordinal("gauge", [0.8, 1.0, 1.6], units="mm"),
        "twist": Continuous("twist", -5, 5, shape=(2,), units="deg"),
        "mass": Objective("mass", units="kg"),
        "stress": Constraint("stress", upper=300, units="MPa"),
        "gap": Constraint("gap", lower=[0, -np.inf], upper=[np.inf, 2], scaler=10),
    } | changes
    variables = Continuous | Integer | Categorical | Ordinal
    return Formulation(
        [part for part in parts.values() if isinstance(part, variables)],
        next(part for part in parts.values() if isinstance(part, Objective)),
        [part for part in parts.values() if isinstance(part, Constraint)],
    )


def wing_runs(origin=None):
    """A feasible run, a lighter one that is overstressed, a failure, and the best."""
    names = ["span", "n_ribs", "material", "gauge", "twist"]
    rows = [
        ([10.5, 12, "Aluminium", 1.0, [0.25, -1.5]], 1250.5, 280.0, None, "initial"),
        ([8.0, 4, "Stähl", 0.8, [0.0, 0.0]], 900.0, 350.25, None, "initial"),
        ([13.75, 30, "e glass 120", 1.6, [5.0, 1e-05]], np.nan, np.nan, "diverged: ∞", "search"),
        ([9.1 + 0.2, 7, "Stähl", 1.6, [1 / 3, -2.0]], 1100.125, 299.0, None, "search"),
    ]
    return [
        wing().judge(
            dict(zip(names, values, strict=True)),
            mass,
            {"stress": stress, "gap": [0.5, 1.75]},
            failure,
            origin or phase,
        )
        for values, mass, stress, failure, phase in rows
    ]


def write_journal(path, formulation=None, runs=None):
    with Journal(path, formulation or wing(), SETTINGS) as journal:
        for run in wing_runs() if runs is None else runs:
            journal.append(run)
    return journal.path


def drone(engines=("piston", "turbine", "electric"), burners=("piston", "turbine"), reach=30):
    """Two objectives, with conditions on a variable, an element and a constraint, and a rule."""
    formulation = Formulation(
        [
            Categorical("engine", engines),
            Integer("booms", 1, 2),
            Continuous("tank", 10, 50, units="L"),
            Continuous("boom", 1, 3, shape=(2,), units="m"),
            Categorical("fuel", ["avgas", "jet A"]),
        ],
        [Objective("mass", units="kg"), Objective("range", maximize=True, units="km")],
        [Constraint("heat", upper=900, units="K"), Constraint("sag", upper=0.1, shape=(2,))],
    )
    for name in ("tank", "fuel", "heat"):
        formulation.declare_conditional(name, {"engine": burners})
    for name in ("boom", "sag"):
        formulation.declare_conditional(name, {"booms": [2]}, indices=[1])
    formulation.declare_rule(lambda d: 10 * d["boom"][0], upper=reach, name="hangar")
    return formulation


def drone_runs(formulation=None, origin=None):
    """The baseline and the second are the front; the third is dominated, the fourth fails."""
    formulation = formulation or drone()
    rows = [
        (["piston", 2, 20.5, [1.5, 2.25], "avgas"], [80.5, 400], [700, [0.05, 0.075]], None),
        (["electric", 1, None, [2.75, None], None], [60.25, 150], [np.nan, [0.02, np.nan]], None),
        (["turbine", 1, 45.0, [1.25, None], "jet A"], [1200.5, 350], [850, [0.01, np.nan]], None),
        (["electric", 2, None, [1.0, 3.0], None], [np.nan] * 2, [np.nan, [np.nan] * 2], "stalled"),
    ]
    return [
        formulation.judge(
            dict(zip(formulation.space.variables, design, strict=True)),
            objectives,
            dict(zip(formulation.constraints, constraints, strict=True)),
            failure,
            origin or "initial",
            is_baseline=not (number or origin),
        )
        for number, (design, objectives, constraints, failure) in enumerate(rows)
    ]


DRONE_GRADIENTS = {
    "mass": {"tank": 0.8, "boom": [4.0, 4.5]},
    "range": {"tank": 12.0, "boom": 0},
    "heat": {"tank": 0, "boom": 0},
    "sag": {"tank": 0, "boom": [[0.0, 0.0], [0.0, 0.03]]},
}
