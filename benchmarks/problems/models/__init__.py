"""OpenMDAO models with derivatives. Each imports an optional package only when it is built."""

from benchmarks.problems.models import (
    ascent,
    beam,
    gearbox,
    reactors,
    rocket,
    truss,
    wind_farm,
    wing,
)

PROBLEMS = [
    beam.BEAM_20,
    beam.BEAM_50,
    wing.WING_AL,
    wing.WING,
    rocket.ROCKET,
    ascent.ASCENT,
    truss.TRUSS,
    wind_farm.WIND_FARM,
    gearbox.GEARBOX,
    reactors.REACTORS,
]
