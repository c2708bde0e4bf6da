"""The gap between a front and the true one."""

import json
from pathlib import Path
from typing import NamedTuple, Self

import moocore
import numpy as np

from openmdao_mixego.arrays import Floats

TRUE_FRONTS = Path(__file__).parent / "fronts" / "true_fronts.json"
REFERENCE = 1.1


class TrueFront(NamedTuple):
    """Each objective's best and worst cost on the front, and the hypervolume on that scale."""

    ideal: list[float]
    nadir: list[float]
    hypervolume: float

    @classmethod
    def of(cls, costs: Floats) -> Self:
        front = moocore.filter_dominated(costs)
        scale = cls(front.min(0).tolist(), front.max(0).tolist(), 1.0)
        return scale._replace(hypervolume=1 - scale.gap(front))

    @classmethod
    def stored(cls, name: str) -> Self:
        return cls(**json.loads(TRUE_FRONTS.read_text(encoding="utf-8"))[name])

    def gap(self, costs: Floats) -> float:
        """1 less the hypervolume of some feasible costs over this front's."""
        scaled = (costs - self.ideal) / np.subtract(self.nadir, self.ideal)
        return 1 - moocore.hypervolume(scaled, ref=REFERENCE) / self.hypervolume
