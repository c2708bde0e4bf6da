"""The models, one family a file. Each imports an optional package only when it is built."""

from benchmarks.models.model import Model
from benchmarks.models.problems import beam, wing

MODELS: dict[str, Model] = {
    model.name: model for model in [beam.BEAM_20, beam.BEAM_50, wing.WING_AL, wing.WING]
}
