"""SciPy's COBYQA and COBYLA: local searches without derivatives, for continuous problems."""

import contextlib
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, minimize

from openmdao_mixego import Continuous, Evaluation, Formulation
from openmdao_mixego.arrays import Floats

# As shares of each variable's range. The last is so small that the budget ends most searches.
FIRST_RADIUS, LAST_RADIUS = 0.1, 1e-9
OPTIONS = {
    "cobyqa": {"initial_tr_radius": FIRST_RADIUS, "final_tr_radius": LAST_RADIUS},
    "cobyla": {"rhobeg": FIRST_RADIUS, "tol": LAST_RADIUS},
}


class _BudgetSpent(Exception):
    """Stops a search. The methods' own limits count a design that they repeat."""


def is_continuous(variables: Iterable[Any]) -> bool:
    return all(isinstance(variable, Continuous) for variable in variables)


def search(
    method: str,
    formulation: Formulation,
    run: Callable[[dict[str, Any]], Evaluation],
    baseline: Mapping[str, Any],
    max_evals: int,
) -> None:
    """One search from the baseline, on the unit cube, with the constraints scaled as declared."""
    variables = list(formulation.space.variables.values())
    low, high = np.hstack([(v.lower, v.upper) for v in variables])
    ends = np.cumsum([len(v.labels) for v in variables])[:-1]

    @cache
    def run_once(*x: float) -> Floats:
        if run_once.cache_info().currsize >= max_evals:
            raise _BudgetSpent
        parts = np.split(np.clip(low + np.array(x) * (high - low), low, high), ends)
        design = {v.name: v.join(p.tolist()) for v, p in zip(variables, parts, strict=True)}
        return formulation.outputs(run(design))

    def outputs(x: Floats) -> Floats:
        return run_once(*np.clip(x, 0, 1))  # COBYLA steps outside the bounds; the model must not

    limits = [(c.lower, c.upper, c.scaler) for c in formulation.constraints.values()]
    lower, upper, scaler = np.hstack([np.empty((3, 0)), *limits])
    kept = NonlinearConstraint(lambda x: scaler * outputs(x)[1:], scaler * lower, scaler * upper)
    start = (np.hstack([np.ravel(baseline[v.name]) for v in variables]) - low) / (high - low)
    with contextlib.suppress(_BudgetSpent):
        size = abs(outputs(start)[0]) or 1.0
        minimize(
            lambda x: formulation.objective.sign * outputs(x)[0] / size,
            start,
            method=method,
            bounds=Bounds(np.zeros_like(start), np.ones_like(start)),
            constraints=[kept] if limits else [],
            options=OPTIONS[method],
        )
