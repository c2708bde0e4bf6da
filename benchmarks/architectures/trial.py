"""One search of one case, which ends as soon as it is within 1%."""

import math

import numpy as np

from benchmarks.architectures.case import Case
from benchmarks.compare.trial import CLOSE_ENOUGH, Trial
from benchmarks.runner import Record
from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.space import Design


class Arrived(Exception):
    """Raised from the model, to stop an optimiser that has come close enough."""


class CaseTrial(Trial):
    """`formulation` has no condition or rule, and `declared` has them all.

    A design that breaks a rule is counted, and the nearest allowed one is run in its place: an
    optimiser that cannot be told of rules loses no run by them.
    """

    def __init__(self, case: Case, seed: int, time_limit: float = math.inf) -> None:
        super().__init__(case.undeclared(), seed, time_limit)
        self.case, self.declared = case, case.formulation(seed)
        self.initial_points = np.vstack([self.space.encode(self.baseline), self.initial_points[1:]])
        self.repaired = 0

    def run(self, design: Design) -> Evaluation:
        self.repaired += self.declared.space.broken_rule(design) is not None
        evaluation = super().run(self.declared.space.nearest(design))
        if self.case.regret_of(evaluation) <= CLOSE_ENOUGH:
            raise Arrived
        return evaluation

    def record(self, status: str) -> Record:
        record = super().record(status) | {"repaired": self.repaired}
        del record["shared_doe"]
        return record
