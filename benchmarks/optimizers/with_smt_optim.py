"""smt-optim's `minimize` with its defaults: MFSEGO, from its own nested initial design.

It takes seconds a proposal, so it goes on only until the race with our study is decided.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any
from unittest.mock import patch

import numpy as np
from smt.design_space import CategoricalVariable, DesignSpace, FloatVariable
from smt.surrogate_models.krg_based import distances
from smt_optim import minimize

from benchmarks.optimizers.with_costs import told
from benchmarks.results import CLOSE
from benchmarks.study import Arrived, Study
from openmdao_mixego import Continuous, Evaluation
from openmdao_mixego.arrays import Floats


# Nearly half of its time goes on checking its own arrays.
@patch.object(distances, "check_pairwise_arrays", lambda *arrays: arrays)
def search(study: Study) -> None:
    """It asks for each response in turn, and is charged for one run."""
    problem = study.problem = replace(study.problem, enough=CLOSE)
    variables, ours = problem.variables, Study(problem, study.seed)
    with suppress(Arrived):
        told(ours)
    study.time_limit += study.seconds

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
    minimize(
        response(None),
        DesignSpace(space),
        costs=list(problem.fidelities.values()),
        max_iter=10_000,
        max_budget=ours.cost,
        constraints=[
            {"fun": response(c.name), "upper": c.upper.item()} for c in problem.constraints
        ],
        driver_kwargs={"seed": study.seed},
        verbose=False,
    )
