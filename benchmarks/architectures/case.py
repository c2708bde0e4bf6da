"""A benchmark problem with its conditions and rules."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from benchmarks.suite import Benchmark
from openmdao_mixego import Constraint, Formulation
from openmdao_mixego.formulation.space import Design, Space


@dataclass(frozen=True, kw_only=True)
class Case(Benchmark):
    """The model gives an inactive constraint a value that is met, so that any optimiser can run it.

    `conditions` and `rules` hold the arguments of `declare_conditional` and `declare_rule`.
    `start` is the model's own baseline, if it has one. `gradients` are those of its last run.
    """

    optimal_design: Design = field(default_factory=dict)
    conditions: Sequence[tuple[Any, ...]] = ()
    rules: Sequence[Mapping[str, Any]] = ()
    start: Design | None = None
    gradients: Callable[[], Mapping[str, Any]] | None = None

    @property
    def n_doe(self) -> int:
        """The peers' initial design: no larger than ours, or they would lose by it alone."""
        return Space(self.variables).dimension + 4

    def formulation(self, seed: int) -> Formulation:
        formulation = super().formulation(seed)
        for condition in self.conditions:
            formulation.declare_conditional(*condition)
        for rule in self.rules:
            formulation.declare_rule(**rule)
        return formulation

    def baseline(self, seed: int) -> Design:
        return self.start or super().baseline(seed)

    def undeclared(self) -> "Case":
        return replace(self, conditions=(), rules=())

    def with_rules_as_constraints(self) -> "Case":
        """The form in which the suite derives an optimum. Predicates stay rules."""
        limited = [rule for rule in self.rules if rule.keys() - {"function", "name"}]

        def model(**design: Any) -> tuple[float, dict[str, Any]]:
            objective, values = self.model(**design)
            return objective, values | {rule["name"]: rule["function"](design) for rule in limited}

        more = [Constraint(**{k: v for k, v in r.items() if k != "function"}) for r in limited]
        return replace(
            self.undeclared(),
            model=model,
            constraints=[*self.constraints, *more],
            rules=[rule for rule in self.rules if rule not in limited],
        )
