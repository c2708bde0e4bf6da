"""OpenAeroStruct's aerostructural wing with a tube spar, whose material is read during setup."""

from functools import partial

import openmdao.api as om

from benchmarks.problems.model import Model


def build_wing(material: str) -> om.Problem:
    from examples import wing_materials  # only here, as it imports an optional package

    return wing_materials.build_wing(material)


WING_AL = Model(
    name="wing_al", build=partial(build_wing, "Al"), optimum=92_173.5323, requires="openaerostruct"
)
WING = Model(
    name="wing",
    build=build_wing,
    choices={"material": ["Al", "Ti", "Steel"]},
    read_at_setup=True,
    optimum=91_572.0866,
    optimal_category={"material": "Ti"},
    requires="openaerostruct",
)
