"""An OpenMDAO model as a benchmark: how to build it, its choices and its best known optimum."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import Any

import openmdao.api as om

import openmdao_mixego
from benchmarks.problems.direct import Direct
from benchmarks.problems.problem import Problem

Category = dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Model:
    """`build` returns a Problem that holds the baseline and declares the continuous problem.

    The first level of each of the `choices` is the baseline's; a range is ordered. If they are
    `read_at_setup`, `build` takes them by name. Otherwise they are the model's discrete inputs.
    Setup is left to the caller.

    `restarts` is how many random starts in a category it takes to be sure of the optimum.
    A `fault` spoils the model while our driver searches it. The rest is as in a `Problem`.
    """

    name: str
    build: Callable[..., om.Problem]
    choices: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    read_at_setup: bool = False
    optimum: float
    optimal_category: Category = field(default_factory=dict)
    max_evals: int = 150
    restarts: int = 2
    derivatives: bool = True
    fault: Callable[[], AbstractContextManager] = nullcontext
    held_out: bool = False
    requires: str | None = None

    def load(self) -> Problem:
        direct = Direct(self)
        return Problem(
            name=self.name,
            model=direct.evaluate,
            gradients=direct.gradients if self.derivatives else None,
            variables=list(direct.formulation.space.variables.values()),
            objective=direct.formulation.objective,
            constraints=list(direct.formulation.constraints.values()),
            start=direct.baseline,
            optimum=self.optimum,
            max_evals=self.max_evals,
            openmdao=self,
        )

    @property
    def categories(self) -> list[Category]:
        """Every combination of the choices, the baseline's first."""
        combinations = itertools.product(*self.choices.values())
        return [dict(zip(self.choices, levels, strict=True)) for levels in combinations]

    def member(self, category: Category) -> om.Problem:
        """The continuous problem in one category, set up and at the baseline."""
        if self.read_at_setup:
            return self.build(**category).setup()
        problem = self.build().setup()
        for name, level in category.items():
            problem.set_val(name, level)
        return problem

    def mixed_problem(self, driver: Any) -> om.Problem:
        """The whole problem, as a user would pose it to our driver; set up."""
        if self.read_at_setup:
            family = openmdao_mixego.ModelFamily(self.build, self.choices)
            return om.Problem(family, driver=driver, reports=False).setup()
        problem = self.build()
        problem.driver = driver
        for name, levels in self.choices.items():
            problem.model.add_design_var(name)
            is_ordered = isinstance(levels, range)
            (driver.declare_ordinal if is_ordered else driver.declare_categorical)(name, levels)
        return problem.setup()
