"""A problem with several objectives, and the gap between a front and its true front."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self

import moocore
import numpy as np

from benchmarks.suite.benchmark import shuffled
from openmdao_mixego import Constraint, Formulation, Objective
from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.variables import Variable

RESULTS = Path(__file__).parents[1] / "results" / "fronts"
TRUE_FRONTS = RESULTS / "true_fronts.json"
REFERENCE = 1.1

Responses = tuple[Sequence[Any], dict[str, Any]]


@dataclass(frozen=True, kw_only=True)
class Trade:
    """`model` takes the variables by name, and returns the objectives and the constraints.

    Where the Pareto set has a closed form, `efficient` gives designs that cover it, each with
    arrays for its real numbers. A `held_out` problem is not for tuning on. One that
    `needs_derivatives` has too many variables for a global surrogate.
    """

    name: str
    model: Callable[..., Responses]
    variables: Sequence[Variable]
    objectives: Sequence[Objective]
    constraints: Sequence[Constraint] = ()
    conditions: Mapping[str, Any] = field(default_factory=dict)
    efficient: Callable[[], list[dict[str, Any]]] | None = None
    max_evals: int
    held_out: bool = False
    needs_derivatives: bool = False

    def formulation(self, seed: int) -> Formulation:
        """The problem with its categorical levels shuffled, so that their order tells nothing."""
        rng = np.random.default_rng(seed)
        variables = [shuffled(variable, rng) for variable in self.variables]
        formulation = Formulation(variables, self.objectives, self.constraints)
        for name, when in self.conditions.items():
            formulation.declare_conditional(name, when)
        return formulation

    def costs(self, objectives: Sequence[Any]) -> Floats:
        return np.transpose(objectives) * [objective.sign for objective in self.objectives]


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
