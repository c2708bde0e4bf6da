"""The optimisation problem as stated, and the verdict on one run of its model."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.responses import Constraint, Objective
from openmdao_mixego.formulation.space import Design, Space, suggestion
from openmdao_mixego.formulation.variables import Variable

Origin = Literal["initial", "search", "data"]


@dataclass(frozen=True, eq=False)
class Evaluation:
    """One run of the model, in unscaled values and the declared units.

    Attributes
    ----------
    design : each variable's value, by name.
    objective : NaN if the run failed.
    constraints : each constraint's value, by name; NaN if the run failed.
    feasible : whether the design lies in the space, ran, and meets every constraint.
    failure : None, or why the run gave no result.
    violation : the sum of the scaled violations; infinite for a failure or outside the space.
    origin : "initial" design, "search", or earlier "data", which is not charged to the budget.
    """

    design: Design
    objective: float
    constraints: dict[str, Any]
    feasible: bool
    failure: str | None
    violation: float
    origin: Origin

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Evaluation) and _same(vars(self), vars(other))


class Formulation:
    """The design space, the objective and the constraints.

    The *outputs* of a run are one flat array: the objective, then each constraint element.
    `output_labels` names them.
    """

    def __init__(
        self,
        variables: Iterable[Variable],
        objective: Objective,
        constraints: Iterable[Constraint] = (),
    ) -> None:
        if not isinstance(objective, Objective):
            raise TypeError(f"The objective is {objective!r}. Give Objective({objective!r}).")
        self.space = Space(variables)
        self.objective = objective
        self.constraints: dict[str, Constraint] = {}
        for constraint in constraints:
            if self.constraints.setdefault(constraint.name, constraint) is not constraint:
                raise ValueError(f"Two constraints are named '{constraint.name}'. Rename one.")
        self.output_labels = [objective.name]
        self.output_labels += [label for c in self.constraints.values() for label in c.labels]

    def judge(
        self,
        design: Mapping[str, Any],
        objective: float = math.nan,
        constraints: Mapping[str, Any] | None = None,
        failure: str | None = None,
        origin: Origin = "search",
    ) -> Evaluation:
        """The evaluation for a run's results. A NaN or an infinity among them is a failure."""
        inside = self.space.objection(design) is None
        design = {n: v.join(v.split(design[n])) for n, v in self.space.variables.items()}
        if failure is None:
            objective = _one_number(objective)
            values = self._constraint_values(constraints or {})
            failure = _not_finite([(self.objective.name, objective), *values.items()])
        if failure is not None:
            blank = {n: c.join(c.lower * np.nan) for n, c in self.constraints.items()}
            return Evaluation(
                design, math.nan, blank, False, str(failure) or "failed", math.inf, origin
            )
        total = sum(c.violations(values[n]).sum() for n, c in self.constraints.items())
        violation = float(total) if inside else math.inf
        return Evaluation(design, objective, values, violation == 0, None, violation, origin)

    def rejudge(self, evaluation: Evaluation, origin: Origin | None = None) -> Evaluation:
        """The same run, judged by this formulation's bounds and limits."""
        return self.judge(
            evaluation.design,
            evaluation.objective,
            evaluation.constraints,
            evaluation.failure,
            origin or evaluation.origin,
        )

    def outputs(self, evaluation: Evaluation) -> Floats:
        return np.concatenate(
            [[evaluation.objective], *map(np.ravel, evaluation.constraints.values())]
        )

    def responses(self, outputs: Floats) -> dict[str, Any]:
        """Flat outputs as values by response name."""
        ends = np.cumsum([1, *(len(c.labels) for c in self.constraints.values())])
        objective, *parts = np.split(outputs, ends[:-1])
        values = {c.name: c.join(p) for c, p in zip(self.constraints.values(), parts, strict=True)}
        return {self.objective.name: objective.item(), **values}

    def _constraint_values(self, given: Mapping[str, Any]) -> dict[str, Any]:
        for name in given:
            if name not in self.constraints:
                raise ValueError(
                    f"'{name}' is not a constraint. {suggestion(name, self.constraints)}"
                )
        if missing := [name for name in self.constraints if name not in given]:
            raise ValueError(f"The result has no value for the constraint '{missing[0]}'. Give it.")
        return {name: c.join(given[name]) for name, c in self.constraints.items()}


def _one_number(objective: Any) -> float:
    try:
        return float(np.asarray(objective, dtype=float).item())
    except (TypeError, ValueError):
        raise TypeError(f"The objective's value is {objective!r}. Give one number.") from None


def _not_finite(responses: list[tuple[str, Any]]) -> str | None:
    for name, value in responses:
        if not np.all(np.isfinite(value)):
            return f"'{name}' is {'NaN' if np.any(np.isnan(value)) else 'infinite'}"
    return None


def _same(first: Any, second: Any) -> bool:
    """Equality that looks inside dictionaries and arrays, and takes NaN as equal to NaN."""
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(_same(first[k], second[k]) for k in first)
    if isinstance(first, np.ndarray | float) and isinstance(second, np.ndarray | float):
        return np.array_equal(first, second, equal_nan=np.result_type(first, second).kind == "f")
    return first is second or bool(np.all(first == second))
