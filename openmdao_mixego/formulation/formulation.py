"""The optimisation problem as stated, and the verdict on one run of its model."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from openmdao_mixego.arrays import Floats, Mask
from openmdao_mixego.formulation.conditions import Condition, When, checked_condition
from openmdao_mixego.formulation.evaluation import Evaluation, Origin
from openmdao_mixego.formulation.fidelity import Fidelity, LevelsAndCosts
from openmdao_mixego.formulation.gradients import GradientLayout
from openmdao_mixego.formulation.hierarchy import Switch
from openmdao_mixego.formulation.responses import (
    Constraint,
    Objective,
    constraint_values,
    not_finite,
    objective_values,
    padded,
)
from openmdao_mixego.formulation.rules import Rule, default_name
from openmdao_mixego.formulation.space import Design, Space, suggestion
from openmdao_mixego.formulation.variables import Continuous, Variable

# Past either of these a problem is *large*: too large for surrogates and for dense matrices.
MOST_DENSE_VARIABLES = 500
MOST_DENSE_CONSTRAINT_ELEMENTS = 1000


class Formulation(LevelsAndCosts):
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
        self._conditions: list[Condition] = []
        self._output_conditions: list[tuple[Condition, list[int]]] = []
        # The same problem with the level as a variable, for conditions that name it.
        self._at_any_level: Formulation | None = None

    @property
    def is_large(self) -> bool:
        elements = len(self.output_labels) - len(self.objectives)
        too_many_variables = self.space.dimension > MOST_DENSE_VARIABLES
        return too_many_variables or elements > MOST_DENSE_CONSTRAINT_ELEMENTS

    @cached_property
    def gradient_layout(self) -> GradientLayout:
        sizes = [(objective.name, 1) for objective in self.objectives]
        sizes += [(name, len(constraint.labels)) for name, constraint in self.constraints.items()]
        return GradientLayout(self.space, sizes)

    @cached_property
    def output_limits(self) -> Floats:
        """The lower limit of each output, and the upper; infinite where there is none."""
        free = np.tile([[-np.inf], [np.inf]], len(self.objectives))
        return np.hstack([free, *([c.lower, c.upper] for c in self.constraints.values())])

    @property
    def conditions(self) -> tuple[Condition, ...]:
        """What `declare_conditional` was told."""
        return tuple(self._conditions)

    @property
    def rules(self) -> tuple[Rule, ...]:
        return self.space.rules

    def declare_conditional(
        self, name: str, when: When, indices: Iterable[int] | None = None
    ) -> None:
        """Say that a design variable or a constraint exists only in some designs.

        It exists when each discrete variable in `when` is active and at one of the levels listed.
        A list of such mappings means any of them. `indices` picks elements by their flat index.
        What is declared twice exists only when both declarations hold.
        """
        subjects: dict[str, Constraint | Variable] = {**self.constraints, **self.space.variables}
        if name not in subjects:
            is_objective = name in self.output_labels[: len(self.objectives)]
            hint = (
                "Every design needs an objective." if is_objective else suggestion(name, subjects)
            )
            raise ValueError(f"'{name}' is not a design variable or a constraint. {hint}")
        size = len(subjects[name].labels)
        if self.fidelity and self._at_any_level:
            self._at_any_level.declare_conditional(name, when, indices)
            given = self._at_any_level.conditions[-1]
            when = self.fidelity.when_accurate(given, name in self.space.variables, size)
            indices = given.indices
            if not all(when):
                return
        condition = checked_condition(self.space, name, size, when, indices)
        elements = list(condition.indices or range(size))
        if name in self.space.variables:
            self.space.add_condition(condition, elements)
        # A constraint on a design variable has its name, and exists when that does.
        if (constraint := self.constraints.get(name)) and len(constraint.labels) == size:
            first = self.output_labels.index(constraint.labels[0], len(self.objectives))
            self._output_conditions.append((condition, [first + index for index in elements]))
        self._conditions.append(condition)
        self.__dict__.pop("_output_switch", None)

    def declare_rule(
        self,
        function: Callable[[Design], Any],
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        equals: ArrayLike | None = None,
        name: str | None = None,
    ) -> None:
        """Forbid designs by a function of the design alone. No forbidden design is ever run.

        With limits, the function returns a number or an array; without, whether the design is
        allowed.
        """
        name = name or default_name(function, [rule.name for rule in self.rules])
        self.space.add_rule(Rule(function, lower, upper, equals, name))

    def declare_fidelity(self, name: str, costs: Mapping[Any, float]) -> None:
        """Say that the model has several levels of fidelity, and what a run at each costs.

        The last is the truth. `ask` gives each design's level under `name`, and `tell` needs it.
        """
        fidelity = Fidelity.declared(name, costs)
        if self.fidelity or (name in self.space.variables and (self.conditions or self.rules)):
            raise ValueError(f"Declare one fidelity, before any condition or rule on '{name}'.")
        if name in self.space.variables:
            self.space = Space(v for v in self.space.variables.values() if v.name != name)
            self.__dict__.pop("gradient_layout", None)
        self.fidelity = fidelity
        self._at_any_level = Formulation(
            self.inputs.values(), self.objectives, self.constraints.values()
        )
        for condition in self.conditions:
            self._at_any_level.declare_conditional(*condition)

    def around(self, design: Mapping[str, Any] | None) -> "Formulation":
        """The same problem, with this design as the typical one for variables that need one."""
        if design is None or not self.space.unbounded.size:
            return self
        design, old = self.space.complete(design), list(self.space.variables.values())
        new = [v.around(design[v.name]) if isinstance(v, Continuous) else v for v in old]
        if new == old:
            return self
        other = Formulation(new, self.objectives, self.constraints.values())
        other.cost_function = self.cost_function
        for condition in self.conditions:
            other.declare_conditional(*condition)
        other.fidelity, other._at_any_level = self.fidelity, self._at_any_level
        for rule in self.rules:
            other.declare_rule(rule.function, rule.lower, rule.upper, rule.equals, rule.name)
        return other

    def active_outputs(self, points: Floats) -> Mask:
        """Which outputs exist at each point, of shape (m, outputs)."""
        if not self._output_conditions:
            return np.ones((len(points), len(self.output_labels)), dtype=bool)
        return self._output_switch(points, self.space.hierarchy.active(points))

    def outputs_of(self, inputs: Mapping[str, Any]) -> Mask:
        """Which outputs exist in a run."""
        formulation = self._at_any_level or self
        return formulation.active_outputs(formulation.space.encode(inputs)[None])[0]

    @property
    def conditional_outputs(self) -> Mask:
        """Which outputs are inactive in some designs."""
        return self._output_switch.governed

    @cached_property
    def _output_switch(self) -> Switch:
        return Switch(self.space, self._output_conditions, len(self.output_labels))

    def judge(
        self,
        design: Mapping[str, Any],
        objective: Any = math.nan,
        constraints: Mapping[str, Any] | None = None,
        failure: str | None = None,
        origin: Origin = "search",
        is_baseline: bool = False,
        source: str | None = None,
        seconds: float | None = None,
    ) -> Evaluation:
        """The evaluation for a run's results. A NaN or an infinity among them is a failure.

        With several objectives, `objective` holds their values by name, or in their order.
        What is inactive may be left out, and at a cheap level so may any constraint.
        """
        inputs, design = design, self.space.complete(self.without_level(design))
        depth = self.depth_of(level := self.level_in(inputs))
        inside = self.space.objection(design) is None
        design = {name: v.copy_of(design[name]) for name, v in self.space.variables.items()}
        active = self._activity(design)
        if depth and self._at_any_level:
            active = self._at_any_level._activity(self.with_level(design, depth))
            if failure is None:
                constraints = padded(self.constraints, constraints or {})
                active = {name: on & ~np.isnan(constraints[name]) for name, on in active.items()}
        if failure is None:
            objectives = objective_values(self.output_labels[: len(self.objectives)], objective)
            values = constraint_values(self.constraints, constraints or {}, active)
            existing = [(name, np.ravel(value)[active[name]]) for name, value in values.items()]
            failure = not_finite([*objectives.items(), *existing])
        if failure is None:
            parts = (c.violations(values[n])[active[n]].sum() for n, c in self.constraints.items())
            violation = float(sum(parts)) if inside else math.inf
        else:
            objectives = {objective.name: math.nan for objective in self.objectives}
            values = {n: c.join(c.lower * np.nan) for n, c in self.constraints.items()}
            failure, violation = str(failure) or "failed", math.inf
        first, inactive = objectives[self.objective.name], self._inactive(design, active)
        cost = self.level_cost(depth) * (self.design_cost(design) if inside else 1)
        cost = seconds or 0.0 if self.cost_function == "seconds" else cost
        notes = None, is_baseline, source, level, cost, seconds
        return Evaluation(
            design,
            first,
            values,
            violation == 0,
            failure,
            violation,
            origin,
            objectives,
            inactive,
            *notes,
        )

    def with_gradients(self, evaluation: Evaluation, gradients: Any) -> Evaluation:
        """The evaluation with its derivatives, or as it is if they are not all finite.

        They are blocks by name, dense or sparse, or one sparse matrix in the `gradient_layout`.
        """
        if gradients is None or evaluation.failure or not self.space.continuous.size:
            return evaluation
        design, layout = evaluation.design, self.gradient_layout
        outputs = ~np.isnan(self.outputs(evaluation))
        if (matrix := layout.checked(gradients, outputs, self.space.activity(design))) is None:
            return evaluation
        blocks = layout.sparse(matrix) if self.is_large else layout.dense(matrix)
        return replace(evaluation, gradients=blocks)

    def rejudge(self, evaluation: Evaluation, origin: Origin | None = None) -> Evaluation:
        """The same run, judged by this formulation's bounds and limits."""
        if evaluation.fidelity is not None and not self.fidelity:
            raise ValueError(
                f"It was run at the fidelity {evaluation.fidelity!r}, but none is declared. "
                "Call declare_fidelity."
            )
        judged = self.judge(
            self.inputs_of(evaluation),
            evaluation.objectives if len(self.objectives) > 1 else evaluation.objective,
            evaluation.constraints,
            evaluation.failure,
            origin or evaluation.origin,
            evaluation.is_baseline and origin != "data",
            source=None if origin == "data" else evaluation.source,
            seconds=evaluation.seconds,
        )
        try:
            return self.with_gradients(judged, evaluation.gradients)
        except ValueError:  # a variable has been freed since, so they are incomplete
            return judged

    def outputs(self, evaluation: Evaluation) -> Floats:
        return np.concatenate(
            [[*evaluation.objectives.values()], *map(np.ravel, evaluation.constraints.values())]
        )

    def violations(self, outputs: Floats) -> Floats:
        """For rows of outputs, each one's scaled violation; 0 for an objective or if inactive."""
        violations = np.zeros(outputs.shape)
        for name, columns in self.gradient_layout.rows[len(self.objectives) :]:
            violations[:, columns] = [*map(self.constraints[name].violations, outputs[:, columns])]
        return np.nan_to_num(violations)

    def responses(self, outputs: Floats) -> dict[str, Any]:
        """Flat outputs as values by response name."""
        ends = np.cumsum(
            [len(self.objectives), *(len(c.labels) for c in self.constraints.values())]
        )
        objectives, *parts = np.split(outputs, ends[:-1])
        values = {c.name: c.join(p) for c, p in zip(self.constraints.values(), parts, strict=True)}
        return dict(zip(self.output_labels, objectives.tolist(), strict=False)) | values

    def _activity(self, design: Mapping[str, Any]) -> dict[str, Mask]:
        """Which elements of each constraint exist in a complete design."""
        active = np.ones(len(self.output_labels), dtype=bool)
        if self._output_conditions:
            active = self.active_outputs(self.space.coordinates(design)[None, self.space.free])[0]
        sizes = (len(constraint.labels) for constraint in self.constraints.values())
        ends = pairwise(accumulate(sizes, initial=len(self.objectives)))
        return {name: active[a:b] for name, (a, b) in zip(self.constraints, ends, strict=True)}

    def _inactive(self, design: Design, constraints: Mapping[str, Mask]) -> list[str]:
        """What is wholly inactive goes by its name, and what is partly so by its elements."""
        if not (self._conditions or self.fidelity):
            return []
        labels: list[str] = []
        for name, active in [*self.space.activity(design).items(), *constraints.items()]:
            labels += [f"{name}[{i}]" for i in np.flatnonzero(~active)] if active.any() else [name]
        return list(dict.fromkeys(labels))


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
