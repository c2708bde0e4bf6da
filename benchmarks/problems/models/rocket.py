"""The paper's rocket motor: a coupled group, whose three choices are discrete inputs."""

import openmdao.api as om

import rocket_mda
from benchmarks.problems.model import Model
from rocket_mda.catalogue import CHOICES


def build_rocket() -> om.Problem:
    # A driver that knows no categories is given the continuous variables alone.
    model = rocket_mda.build_problem(om.ScipyOptimizeDriver()).model
    return om.Problem(model, reports=False, group_by_pre_opt_post=False)


ROCKET = Model(
    name="rocket",
    build=build_rocket,
    choices={choice: rocket_mda.Catalogue().names(choice) for choice in CHOICES},
    optimum=6075.28833,
    optimal_category={"propellant": "pAIM-120", "material": "Steel", "engine": "type 3"},
)
