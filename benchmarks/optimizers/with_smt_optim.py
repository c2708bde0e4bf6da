"""smt-optim's `minimize` with its defaults: MFSEGO, from its own nested initial design."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from smt.design_space import CategoricalVariable, DesignSpace, FloatVariable
from smt_optim import minimize

from benchmarks.results import CLOSE
from benchmarks.study import Study
from openmdao_mixego import Continuous, Evaluation
from openmdao_mixego.arrays import Floats


class _Arrived(Exception):
    """It has no stop of its own, and each further run takes seconds to propose."""


def search(study: Study) -> None:
    with suppress(_Arrived):
        _search(study)


def _search(study: Study) -> None:
    """It asks for each response in turn, and is charged for one run. It is stopped within 1%."""
    problem, variables = study.problem, study.problem.variables

    @cache
    def run(level: Any, x: tuple[float, ...]) -> Evaluation:
        pairs = zip(variables, x, strict=True)
        design = {v.name: c if isinstance(v, Continuous) else v.levels[int(c)] for v, c in pairs}
        result = study.run_at(level, design)
        if any(r.feasible and problem.regret(r.objective) <= CLOSE for r in study.evaluations[-1:]):
            raise _Arrived
        return result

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
