"""The optimisation problem as stated, and the verdict on one run of its model."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.evaluation import Evaluation, Origin
from openmdao_mixego.formulation.gradients import checked_gradients, jacobian
from openmdao_mixego.formulation.responses import Constraint, Objective
from openmdao_mixego.formulation.space import Space, suggestion
from openmdao_mixego.formulation.variables import Variable


class Formulation:
    """The design space, the objectives and the constraints.

    The *outputs* of a run are one flat array: each objective, then each constraint element.
    `output_labels` names them.
    """

    def __init__(
        self,
        variables: Iterable[Variable],
        objective: Objective | Sequence[Objective],
        constraints: Iterable[Constraint] = (),
    ) -> None:
        self.objectives = _checked_objectives(objective)
        self.objective = self.objectives[0]
        self.space = Space(variables)
        self.constraints: dict[str, Constraint] = {}
        for constraint in constraints:
            if self.constraints.setdefault(constraint.name, constraint) is not constraint:
                raise ValueError(f"Two constraints are named '{constraint.name}'. Rename one.")
        self.output_labels = [objective.name for objective in self.objectives]
        self.output_labels += [label for c in self.constraints.values() for label in c.labels]

    def judge(
        self,
        design: Mapping[str, Any],
        objective: Any = math.nan,
        constraints: Mapping[str, Any] | None = None,
        failure: str | None = None,
        origin: Origin = "search",
        is_baseline: bool = False,
    ) -> Evaluation:
        """The evaluation for a run's results. A NaN or an infinity among them is a failure.

        With several objectives, `objective` holds their values by name, or in their order.
        """
        inside = self.space.objection(design) is None
        design = {n: v.join(v.split(design[n])) for n, v in self.space.variables.items()}
        if failure is None:
            objectives = self._objective_values(objective)
            values = self._constraint_values(constraints or {})
            failure = _not_finite([*objectives.items(), *values.items()])
        if failure is None:
            total = sum(c.violations(values[n]).sum() for n, c in self.constraints.items())
            violation = float(total) if inside else math.inf
        else:
            objectives = {objective.name: math.nan for objective in self.objectives}
            values = {n: c.join(c.lower * np.nan) for n, c in self.constraints.items()}
            failure, violation = str(failure) or "failed", math.inf
        verdict = violation == 0, failure, violation
        first = objectives[self.objective.name]
        return Evaluation(
            design, first, values, *verdict, origin, objectives, is_baseline=is_baseline
        )

    def with_gradients(
        self, evaluation: Evaluation, gradients: Mapping[str, Mapping[str, Any]] | None
    ) -> Evaluation:
        """The evaluation with its derivatives, or as it is if they are not all finite."""
        if gradients is None or evaluation.failure or not self.space.continuous.size:
            return evaluation
        sizes = {objective.name: 1 for objective in self.objectives}
        sizes |= {name: len(constraint.labels) for name, constraint in self.constraints.items()}
        checked = checked_gradients(self.space, sizes, gradients)
        if not np.isfinite(jacobian(self.space, checked)).all():
            return evaluation
        return replace(evaluation, gradients=checked)

    def rejudge(self, evaluation: Evaluation, origin: Origin | None = None) -> Evaluation:
        """The same run, judged by this formulation's bounds and limits."""
        judged = self.judge(
            evaluation.design,
            evaluation.objectives if len(self.objectives) > 1 else evaluation.objective,
            evaluation.constraints,
            evaluation.failure,
            origin or evaluation.origin,
            evaluation.is_baseline and origin != "data",
        )
        try:
            return self.with_gradients(judged, evaluation.gradients)
        except ValueError:  # a variable has been freed since, so they are incomplete
            return judged

    def outputs(self, evaluation: Evaluation) -> Floats:
        return np.concatenate(
            [[*evaluation.objectives.values()], *map(np.ravel, evaluation.constraints.values())]
        )

    def responses(self, outputs: Floats) -> dict[str, Any]:
        """Flat outputs as values by response name."""
        ends = np.cumsum(
            [len(self.objectives), *(len(c.labels) for c in self.constraints.values())]
        )
        objectives, *parts = np.split(outputs, ends[:-1])
        values = {c.name: c.join(p) for c, p in zip(self.constraints.values(), parts, strict=True)}
        return dict(zip(self.output_labels, objectives.tolist(), strict=False)) | values

    def _objective_values(self, given: Any) -> dict[str, float]:
        names = self.output_labels[: len(self.objectives)]
        if not isinstance(given, Mapping) or (len(names) == 1 and names[0] not in given):
            values = [given] if len(names) == 1 else np.ravel(given).tolist()
            if len(values) != len(names):
                raise ValueError(
                    f"There are {len(names)} objectives, but the result is {given!r}. "
                    f"Give a value for each of {', '.join(names)}."
                )
            given = dict(zip(names, values, strict=True))
        _check_names("objective", given, names)
        return {name: _one_number(given[name]) for name in names}

    def _constraint_values(self, given: Mapping[str, Any]) -> dict[str, Any]:
        _check_names("constraint", given, self.constraints)
        return {name: c.join(given[name]) for name, c in self.constraints.items()}


def _checked_objectives(given: Objective | Sequence[Objective]) -> list[Objective]:
    objectives = list(given) if isinstance(given, list | tuple) else [given]
    checked: dict[str, Objective] = {}
    for objective in objectives:
        if not isinstance(objective, Objective):
            raise TypeError(f"The objective is {objective!r}. Give Objective({objective!r}).")
        if objective.name in checked:
            raise ValueError(f"Two objectives are named '{objective.name}'. Rename one.")
        checked[objective.name] = objective
    if not checked:
        raise ValueError("There is no objective. Give at least one.")
    return list(checked.values())


def _check_names(role: str, given: Mapping[str, Any], names: Collection[str]) -> None:
    for name in given:
        if name not in names:
            article = "an" if role == "objective" else "a"
            raise ValueError(f"'{name}' is not {article} {role}. {suggestion(name, names)}")
    if missing := [name for name in names if name not in given]:
        raise ValueError(f"The result has no value for the {role} '{missing[0]}'. Give it.")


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
