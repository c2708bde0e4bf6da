"""The models, one family a file. Each imports an optional package only when it is built."""

from benchmarks.models.model import Model
from benchmarks.models.problems import (
    ascent,
    beam,
    gearbox,
    reactors,
    rocket,
    truss,
    wind_farm,
    wing,
)

MODELS: dict[str, Model] = {
    model.name: model
    for model in [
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
}
