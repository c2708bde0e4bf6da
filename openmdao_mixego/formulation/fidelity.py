"""The levels of fidelity at which a model can be run, and what a run costs."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

from openmdao_mixego.formulation.conditions import Condition, Never
from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.levels import is_number
from openmdao_mixego.formulation.space import Design, Space, suggestion
from openmdao_mixego.formulation.variables import Categorical, Variable

CostFunction = Callable[[Design], float] | Literal["seconds"]


@dataclass(frozen=True)
class Fidelity:
    """The levels of `variable` run from the cheapest to the *accurate* one, which is the truth.

    `assumed` is the level of data that do not state theirs, if the user gave one.
    """

    variable: Categorical
    costs: tuple[float, ...]
    assumed: Any = None

    @classmethod
    def declared(cls, name: str, costs: Mapping[Any, float]) -> Self:
        if not isinstance(costs, Mapping) or len(costs) < 2:
            raise ValueError(
                f"The fidelity '{name}' has the costs {costs!r}. Give two levels or more, each "
                "with its cost and the most accurate last, such as {'coarse': 1, 'fine': 20}."
            )
        checked = [
            positive(f"The cost of '{name}' at {level!r}", cost) for level, cost in costs.items()
        ]
        if checked != sorted(set(checked)):
            raise ValueError(
                f"The costs of '{name}' are {dict(costs)!r}. List the levels from the cheapest to "
                "the dearest, each dearer than the one before: the last is taken as the truth."
            )
        return cls(Categorical(name, list(costs)), tuple(checked))

    @property
    def name(self) -> str:
        return self.variable.name

    @property
    def levels(self) -> tuple[Any, ...]:
        return self.variable.levels[: len(self.costs)]

    @property
    def cheaper(self) -> Self:
        """Without the accurate level, so that the next one stands in its place."""
        return replace(self, costs=self.costs[:-1])

    def index_of(self, level: Any) -> int:
        if (index := self.variable.index_of(level)) is None:
            hint = suggestion(level, self.variable.names)
            raise ValueError(f"{level!r} is not a level of the fidelity '{self.name}'. {hint}")
        return index

    def level_in(self, inputs: Mapping[str, Any]) -> Any:
        if inputs.get(self.name) is not None:
            return self.variable.levels[self.index_of(inputs[self.name])]
        if self.assumed is None:
            raise ValueError(
                f"The design has no value for the fidelity '{self.name}'. Give the level at which "
                f"it was run, one of {', '.join(self.variable.names)}; to add_data, as `fidelity`."
            )
        return self.assumed

    def when_accurate(self, condition: Condition, is_variable: bool, size: int) -> Sequence[Any]:
        """What is left of a condition at the accurate level. An empty clause always holds."""
        top, subject = self.levels[-1], f"'{condition.name}'"
        if is_variable and any(self.name in clause for clause in condition.when):
            raise ValueError(
                f"The design variable {subject} differs between the levels of '{self.name}', so "
                "a cheap design is not one of the accurate model. Give every level the same "
                "variables, such as the control points of a spline."
            )
        clauses = [
            {name: levels for name, levels in clause.items() if name != self.name}
            for clause in condition.when
            if any(level is top for level in clause.get(self.name, [top]))
        ]
        if not clauses and len(condition.indices or range(size)) == size:
            raise ValueError(
                f"A cheap level of '{self.name}' has the constraint {subject}, which {top!r} "
                "lacks. Remove it, or list the most accurate level last."
            )
        return clauses or Never()


class LevelsAndCosts:
    """The part of a `Formulation` that knows a run's level, and what the run costs."""

    space: Space
    fidelity: Fidelity | None = None
    cost_function: CostFunction | None = None

    def declare_cost(self, function: CostFunction) -> None:
        """Give a run's cost as a function of its design, or learn it from the clock: "seconds".

        The function's result is multiplied by the cost of the run's level of fidelity.
        """
        self.cost_function = checked_cost_function(function)

    @property
    def has_costs(self) -> bool:
        return bool(self.fidelity or self.cost_function)

    @property
    def inputs(self) -> dict[str, Variable]:
        """All that a run is given: the design variables, then the fidelity."""
        level = {self.fidelity.name: self.fidelity.variable} if self.fidelity else {}
        return self.space.variables | level

    def inputs_of(self, run: Evaluation) -> Design:
        return run.design | ({self.fidelity.name: run.fidelity} if self.fidelity else {})

    def with_level(self, design: Mapping[str, Any], depth: int = 0) -> Design:
        """The inputs of a design's run at that depth, unless it has a level already."""
        level = {self.fidelity.name: self.fidelity.levels[-1 - depth]} if self.fidelity else {}
        return {**design, **level, **design}

    def without_level(self, inputs: Any) -> Any:
        if not (self.fidelity and isinstance(inputs, Mapping)):
            return inputs
        return {name: value for name, value in inputs.items() if name != self.fidelity.name}

    def level_in(self, inputs: Mapping[str, Any]) -> Any:
        return self.fidelity.level_in(inputs) if self.fidelity else None

    def depth_of(self, level: Any) -> int:
        """How many levels it lies below the accurate one."""
        if level is None or not self.fidelity:
            return 0
        return len(self.fidelity.costs) - 1 - self.fidelity.index_of(level)

    def level_cost(self, depth: int = 0) -> float:
        return self.fidelity.costs[-1 - depth] if self.fidelity else 1.0

    def design_cost(self, design: Design) -> float:
        if not callable(self.cost_function):
            return 1.0
        try:
            cost = self.cost_function(design)
        except KeyError as error:
            raise ValueError(
                f"The declared cost raised {error!r} at the design {design}. It sees only the "
                "design variables: give the cost of each level to declare_fidelity."
            ) from error
        return positive(lambda: f"The declared cost of {design}", cost)

    def with_fidelity(self, fidelity: Fidelity) -> Self:
        other = copy.copy(self)
        other.fidelity = fidelity
        return other


def checked_cost_function(function: Any) -> CostFunction:
    if not (callable(function) or (isinstance(function, str) and function == "seconds")):
        raise TypeError(
            f"declare_cost got {function!r}. Give a function of a design, or 'seconds'."
        )
    return function


def positive(subject: str | Callable[[], str], cost: Any) -> float:
    number = cost.item() if getattr(cost, "size", None) == 1 else cost
    if not (is_number(number) and 0 < number < math.inf):
        raise ValueError(
            f"{subject() if callable(subject) else subject} is {cost!r}. Give a positive number."
        )
    return float(number)
