"""The launcher's optimum, from the disciplines' bare relations: no Group, and no driver.

A lighter load never makes a stage heavier. So once the delta-V is shared out, each stage's best
choices are found on their own, from the top down, by trying all 24. SLSQP on the whole vehicle then
shares the delta-V anew, and the two steps alternate until the choices stand.

`python tests/support/launcher_optimum.py` does so from a grid of shares, for one to three stages.
"""

from itertools import product
from types import SimpleNamespace

import numpy as np
from scipy.optimize import minimize

from rocket_mda import CONSTRAINTS, Catalogue
from rocket_mda.catalogue import CHOICES
from rocket_mda.group import DISCIPLINES
from rocket_mda.launcher import DEFAULT_SIZES, INTERSTAGE_MASS, SIZES
from rocket_mda.problem import LAUNCHER_DELTA_V, STAGE_BOUNDS

PAYLOAD = 500.0
CATALOGUE = Catalogue()
CATEGORIES = list(product(*map(CATALOGUE.names, CHOICES)))
RELATIONS = [discipline().relations for discipline in DISCIPLINES.values()]


def fly(stages, categories, logs, load):
    """From the top down: the whole mass, each stage's delta-V, the margins, the loops' residuals.

    A row of `logs` holds the logarithms of a stage's sizes and of its port's area.
    """
    gains, margins, residuals = [], [], []
    for stage, category, (*sizes, port) in zip(stages, categories, np.exp(logs), strict=True):
        motor = SimpleNamespace(case_diameter=1.07, ambient_pressure=101_325.0, port_area=port)
        vars(motor).update(zip(SIZES, sizes, strict=True), payload_mass=load)
        vars(motor).update(zip(CHOICES, map(CATALOGUE.entry, CHOICES, category), strict=True))
        for relations in RELATIONS:
            vars(motor).update(relations(motor))
        load += motor.propellant_mass + motor.dry_mass + (INTERSTAGE_MASS if stage > 1 else 0)
        gains.append(motor.delta_v)
        margins += [-vars(motor)[g] for g in CONSTRAINTS if stage == 1 or g != "g_separation"]
        residuals.append(motor.port_area - port)
    return load, gains, margins, residuals


def lightest(stages, categories, start, load, delta_v):
    """The least mass and its `logs`. The mass is infinite if SLSQP finds nothing feasible."""
    known = {}

    def flown(x):
        if (key := x.tobytes()) not in known:
            known[key] = fly(stages, categories, x.reshape(len(stages), -1), load)
        return known[key]

    result = minimize(
        lambda x: np.log(flown(x)[0]),
        np.ravel(start),
        method="SLSQP",
        bounds=np.log([b for s in stages for b in [*STAGE_BOUNDS[s].values(), (1e-3, 1)]]),
        constraints=[
            {"type": "ineq", "fun": lambda x: [sum(flown(x)[1]) / delta_v - 1, *flown(x)[2]]},
            {"type": "eq", "fun": lambda x: flown(x)[3]},
        ],
        options={"ftol": 1e-9, "maxiter": 80},
    )
    return np.exp(result.fun) if result.success else np.inf, result.x.reshape(len(stages), -1)


def baseline(stage):
    return np.log([*DEFAULT_SIZES[stage], 0.25])


def best_choices(shares):
    """For each stage's delta-V, from the top down: the choices and `logs`, or None."""
    load, chosen = PAYLOAD, []
    for stage, share in zip(range(len(shares), 0, -1), shares, strict=True):
        sized = {c: lightest([stage], [c], baseline(stage), load, share) for c in CATEGORIES}
        category = min(sized, key=lambda c: sized[c][0])
        load, logs = sized[category]
        if load == np.inf:
            return None
        chosen.append((category, logs[0]))
    return tuple(zip(*chosen, strict=True))


def optimum_from(shares):
    """The mass, and from the top down the choices, the `logs` and the stages' delta-Vs."""
    stages, found = range(len(shares), 0, -1), (np.inf, None, None, shares)
    while (chosen := best_choices(found[3])) and chosen[0] != found[1]:
        mass, logs = lightest(stages, *chosen, PAYLOAD, LAUNCHER_DELTA_V)
        found = mass, chosen[0], logs, fly(stages, chosen[0], logs, PAYLOAD)[1]
    return found


if __name__ == "__main__":
    for count in (1, 2, 3):
        for parts in (parts for parts in product((2, 3), repeat=count) if 2 in parts):
            mass, categories, *_ = optimum_from(np.array(parts) / sum(parts) * LAUNCHER_DELTA_V)
            print(parts, f"{mass:.3f} kg", categories, flush=True)
