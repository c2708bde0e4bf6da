"""The rocket's motor sized together with its collocated ascent: examples/rocket_ascent.py."""

import openmdao.api as om

from benchmarks.problems.model import Model
from rocket_mda.catalogue import CHOICES, Catalogue


def build_first_stage() -> om.Problem:
    from examples.rocket_ascent import first_stage

    return om.Problem(first_stage(), reports=False, group_by_pre_opt_post=False)


FIRST_STAGE = Model(
    name="first_stage",
    build=build_first_stage,
    choices={choice: Catalogue().names(choice) for choice in CHOICES},
    optimum=2445.1788,
    optimal_category={"propellant": "Butalane", "material": "Steel", "engine": "type 3"},
    requires="dymos",
)
