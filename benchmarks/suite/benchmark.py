"""A problem with a known optimum and a budget."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import numpy as np

from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.responses import Constraint, Objective
from openmdao_mixego.formulation.space import Design, Space
from openmdao_mixego.formulation.variables import Categorical, Continuous, Integer, Variable

Responses = tuple[float, dict[str, Any]]


@dataclass(frozen=True, kw_only=True)
class Benchmark:
    """`model` takes the variables by name, and returns the objective and the constraints.

    `optimum` is the objective at `optimal_design`. A `held_out` problem is not for tuning on.
    `requires` names an optional package that the model needs. A trial adds normal `noise` of
    that deviation to the objective, and fails a run at random with the `failure_rate`.
    """

    name: str
    model: Callable[..., Responses]
    variables: Sequence[Variable]
    objective: Objective
    constraints: Sequence[Constraint] = ()
    optimum: float
    optimal_design: Design
    max_evals: int
    published_n_doe: int | None = None
    held_out: bool = False
    requires: str | None = None
    noise: float = 0.0
    failure_rate: float = 0.0

    @property
    def is_installed(self) -> bool:
        return self.requires is None or find_spec(self.requires) is not None

    @property
    def n_doe(self) -> int:
        """Two points an axis and four more, and enough to try every categorical level."""
        space = Space(self.variables)
        return self.published_n_doe or max([2 * space.dimension + 4, *space.level_counts])

    def formulation(self, seed: int) -> Formulation:
        """The problem with its categorical levels shuffled, so that their order tells nothing."""
        rng = np.random.default_rng(seed)
        variables = [shuffled(variable, rng) for variable in self.variables]
        return Formulation(variables, self.objective, self.constraints)

    def baseline(self, seed: int) -> Design:
        """A design drawn evenly at random, so that it tells nothing of the optimum."""
        rng = np.random.default_rng([seed, 1])  # not the stream that an optimiser draws from
        return {v.name: v.join(_drawn(v, rng)) for v in self.variables}

    def evaluate(self, design: Design) -> Responses:
        return self.model(**design)

    def regret(self, value: float) -> float:
        """The shortfall as a share of the optimum; 0 if a constraint's tolerance lets it win."""
        return max(0.0, self.objective.sign * (value - self.optimum) / abs(self.optimum))

    def regret_of(self, evaluation: Evaluation) -> float:
        return self.regret(evaluation.objective) if evaluation.feasible else np.inf


def at_most(name: str, limit: float, units: str | None = None) -> Constraint:
    """An upper limit, scaled by its own size as OpenMDAO's ``ref=limit`` would."""
    return Constraint(name, upper=limit, units=units, scaler=1 / limit)


def at_least(name: str, limit: float, units: str | None = None) -> Constraint:
    return Constraint(name, lower=limit, units=units, scaler=1 / limit)


def _drawn(variable: Variable, rng: np.random.Generator) -> list[Any]:
    if isinstance(variable, Continuous):
        return rng.uniform(variable.lower, variable.upper).tolist()
    if isinstance(variable, Integer):
        return rng.integers(variable.lower, variable.upper, endpoint=True).tolist()
    return [variable.levels[rng.integers(len(variable.levels))] for _ in variable.labels]


def shuffled(variable: Variable, rng: np.random.Generator) -> Variable:
    if not isinstance(variable, Categorical):
        return variable
    levels = [variable.levels[index] for index in rng.permutation(len(variable.levels))]
    return Categorical(variable.name, levels, shape=variable.shape, units=variable.units)
