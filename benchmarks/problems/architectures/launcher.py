"""The lightest launcher of one to three stages. tests/support/launcher_optimum.py derives it."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import openmdao.api as om

from benchmarks.problems.problem import Problem, Responses
from openmdao_mixego import Categorical, Constraint, Continuous, Integer, Objective
from rocket_mda import CONSTRAINTS, Catalogue, build_launcher
from rocket_mda.catalogue import CHOICES
from rocket_mda.launcher import DEFAULT_SIZES, SIZES, STAGE_CONSTRAINTS, STAGES
from rocket_mda.problem import LAUNCHER_DELTA_V, STAGE_BOUNDS

_SIZES = [Continuous(f"stage{s}.{size}", *STAGE_BOUNDS[s][size]) for s in STAGES for size in SIZES]
_CHOICES = [Categorical(f"stage{s}.{c}", Catalogue().names(c)) for s in STAGES for c in CHOICES]
_LIMITED = ["delta_v", *CONSTRAINTS]


@cache
def _problem() -> om.Problem:
    problem = om.Problem(build_launcher(om.ScipyOptimizeDriver()).model, reports=False)
    return problem.setup()


def _fly(**design: Any) -> Responses:
    problem = _problem()
    for name, value in design.items():
        problem.set_val(name, value)
    try:
        problem.run_model()
    except om.AnalysisError:
        _problem.cache_clear()  # or the next run would start from this one's NaN
        return np.nan, {c.name: c.lower * np.nan for c in LAUNCHER.constraints}
    return problem["lift_off_mass"].item(), {name: problem[name].copy() for name in _LIMITED}


def _gradients(**_: Any) -> dict[str, Any]:
    sizes = [size.name for size in _SIZES]
    return _problem().compute_totals(["lift_off_mass", *_LIMITED], sizes, return_format="dict")


LAUNCHER = Problem(
    name="launcher",
    model=_fly,
    gradients=_gradients,
    variables=[Integer("n_stages", STAGES[0], STAGES[-1]), *_SIZES, *_CHOICES],
    conditions=[
        *(
            (f"stage{s}.{name}", {"n_stages": STAGES[s - 1 :]})
            for s in STAGES[1:]
            for name in (*SIZES, *CHOICES)
        ),
        *(
            (g, {"n_stages": STAGES[s - 1 :]}, [s - 1])
            for s in STAGES[1:]
            for g in STAGE_CONSTRAINTS
        ),
    ],
    objective=Objective("lift_off_mass", units="kg"),
    constraints=[
        Constraint("delta_v", lower=LAUNCHER_DELTA_V, scaler=1e-3),
        Constraint("g_separation", upper=0),
        *(Constraint(name, upper=0, shape=(len(STAGES),)) for name in STAGE_CONSTRAINTS),
    ],
    start={
        "n_stages": STAGES[-1],
        **{
            f"stage{s}.{n}": v for s in STAGES for n, v in zip(SIZES, DEFAULT_SIZES[s], strict=True)
        },
        **{choice.name: choice.levels[0] for choice in _CHOICES},
    },
    optimum=3485.636,
    max_evals=150,
)
WITHOUT_DERIVATIVES = replace(LAUNCHER, name="launcher_values", gradients=None)
