"""smt-optim's `minimize` with its defaults: MFSEGO, from its own nested initial design."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from smt.design_space import CategoricalVariable, DesignSpace, FloatVariable
from smt_optim import minimize

from benchmarks.study import Study
from openmdao_mixego import Continuous, Evaluation
from openmdao_mixego.arrays import Floats


def search(study: Study) -> None:
    """It asks for each response in turn, and is charged for one run."""
    problem, variables = study.problem, study.problem.variables

    @cache
    def run(level: Any, x: tuple[float, ...]) -> Evaluation:
        pairs = zip(variables, x, strict=True)
        design = {v.name: c if isinstance(v, Continuous) else v.levels[int(c)] for v, c in pairs}
        return study.run_at(level, design)

    def response(name: str | None) -> list[Callable[[Floats], float]]:
        def value(level: Any, x: Floats) -> float:
            result = run(level, tuple(np.ravel(x).tolist()))
            return result.constraints[name] if name else result.objective

        return [lambda x, level=level: value(level, x) for level in problem.fidelities]

    space = [
        FloatVariable(v.lower.item(), v.upper.item())
        if isinstance(v, Continuous)
        else CategoricalVariable(list(v.levels))
        for v in variables
    ]
    costs = list(problem.fidelities.values())
    minimize(
        response(None),
        DesignSpace(space),
        costs=costs,
        max_iter=10_000,
        max_budget=problem.max_evals * costs[-1],
        constraints=[
            {"fun": response(c.name), "upper": c.upper.item()} for c in problem.constraints
        ],
        driver_kwargs={"seed": study.seed},
        verbose=False,
    )
