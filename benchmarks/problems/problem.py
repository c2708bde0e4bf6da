"""A problem as data: its model, its formulation, its optimum and its budget."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from openmdao_mixego import Categorical, Constraint, Continuous, Formulation, Integer, Objective
from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.variables import Variable

if TYPE_CHECKING:
    from benchmarks.problems.model import Model

Design = dict[str, Any]
Responses = tuple[Any, dict[str, Any]]
Gradients = Mapping[str, Mapping[str, Floats]]

# The keyword by which a `model` takes its level of fidelity. Without it, it is accurate.
FIDELITY = "fidelity"
_STEP = 1e-5


@dataclass(frozen=True, kw_only=True)
class Problem:
    """`model` takes the variables by name, and returns the objectives and the constraints.

    It gives an inactive constraint a value that is met, so that any optimiser can run it.

    Attributes
    ----------
    gradients : called as `model` is, and straight after it.
    conditions, rules : the arguments of `declare_conditional` and `declare_rule`.
    fidelities, cost : the arguments of `declare_fidelity` and `declare_cost`.
    start : the model's own baseline, if it has one.
    efficient : designs that cover a Pareto set which has a closed form, with arrays for numbers.
    n_doe : the size of the initial design, where one is published.
    noise, failure_rate : the deviation added to the objective, and the chance that a run fails.
    enough : a regret at which a study is ended, since only its cost up to there is of interest.
    held_out : whether it is kept from tuning.
    requires : an optional package that the model needs.
    openmdao : the OpenMDAO model behind it, for a Driver.
    """

    name: str
    model: Callable[..., Responses]
    gradients: Callable[..., Gradients] | None = None
    variables: Sequence[Variable]
    objective: Objective | Sequence[Objective]
    constraints: Sequence[Constraint] = ()
    conditions: Sequence[tuple[Any, ...]] = ()
    rules: Sequence[Mapping[str, Any]] = ()
    fidelities: Mapping[Any, float] = field(default_factory=dict)
    cost: Callable[[Design], float] | None = None
    start: Design | None = None
    optimum: float = math.nan
    optimal_design: Design = field(default_factory=dict)
    efficient: Callable[[], list[Design]] | None = None
    max_evals: int
    n_doe: int | None = None
    noise: float = 0.0
    failure_rate: float = 0.0
    enough: float = -math.inf
    held_out: bool = False
    requires: str | None = None
    openmdao: "Model | None" = None

    def load(self) -> Self:
        """A problem that is slow to build is listed by a stand-in, whose `load` builds it."""
        return self

    @property
    def objectives(self) -> Sequence[Objective]:
        return [self.objective] if isinstance(self.objective, Objective) else self.objective

    @property
    def is_front(self) -> bool:
        return len(self.objectives) > 1

    def formulation(self, seed: int) -> Formulation:
        """The problem with its categorical levels shuffled, so that their order tells nothing."""
        rng = np.random.default_rng(seed)
        variables = [_shuffled(variable, rng) for variable in self.variables]
        formulation = Formulation(variables, self.objective, self.constraints)
        for condition in self.conditions:
            formulation.declare_conditional(*condition)
        for rule in self.rules:
            formulation.declare_rule(**rule)
        return formulation

    def with_costs(self, formulation: Formulation) -> Formulation:
        if self.fidelities:
            formulation.declare_fidelity(FIDELITY, self.fidelities)
        if self.cost:
            formulation.declare_cost(self.cost)
        return formulation

    def price(self, design: Design, level: Any = None) -> float:
        """Of one run, or of its gradients."""
        costs = [*self.fidelities.values()] or [1]
        return self.fidelities.get(level, costs[-1]) * (self.cost(design) if self.cost else 1)

    def baseline(self, seed: int) -> Design:
        """The start, or else a design drawn evenly at random."""
        return self.start or self.drawn(np.random.default_rng([seed, 1]))

    def drawn(self, rng: np.random.Generator) -> Design:
        return {v.name: v.join(_drawn(v, rng)) for v in self.variables}

    def costs(self, objectives: Any) -> Floats:
        return np.transpose(objectives) * [objective.sign for objective in self.objectives]

    def regret(self, value: float) -> float:
        """The shortfall as a share of the optimum, or of 1 where that is 0.

        It is 0 if a constraint's tolerance lets the value win.
        """
        return max(0.0, self.objectives[0].sign * (value - self.optimum) / (abs(self.optimum) or 1))

    def differences(self, **design: Any) -> Gradients:
        """Central differences, which stand in for a model's own derivatives."""
        responses = Formulation(self.variables, self.objective, self.constraints).responses

        def outputs(**moved: Floats) -> Floats:
            objectives, constraints = self.model(**design | moved)
            return np.hstack([objectives, *(constraints[c.name] for c in self.constraints)])

        gradients: dict[str, dict[str, Floats]] = defaultdict(dict)
        for v in (v for v in self.variables if isinstance(v, Continuous)):
            value, columns = np.array(design[v.name]), []
            for step in np.diag(_STEP * (np.abs(value.ravel()) + 0.01)):
                ends = (value.ravel() - step, value.ravel() + step)
                low, high = (end.clip(v.lower, v.upper).reshape(value.shape) for end in ends)
                rise = outputs(**{v.name: high}) - outputs(**{v.name: low})
                columns.append(responses(rise / (high - low).sum()))
            for response in columns[0]:
                gradients[response][v.name] = np.column_stack([c[response] for c in columns])
        return gradients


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


def _shuffled(variable: Variable, rng: np.random.Generator) -> Variable:
    if not isinstance(variable, Categorical):
        return variable
    levels = [variable.levels[index] for index in rng.permutation(len(variable.levels))]
    return Categorical(variable.name, levels, shape=variable.shape, units=variable.units)
