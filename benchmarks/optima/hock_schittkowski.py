"""SLSQP, scaled and to a tight tolerance, from a continuous problem's start and from around it.

It falls short on HS55, whose equalities are redundant. A test checks that optimum's design instead.
"""

import numpy as np
from scipy.optimize import Bounds, minimize

from benchmarks.optimizers.with_scipy import Flat
from benchmarks.problems.problem import Problem
from benchmarks.study import Study
from openmdao_mixego.arrays import Floats


def least(problem: Problem, restarts: int = 12) -> float:
    flat = Flat(study := Study(problem, seed=0))
    reach = np.where(np.isfinite(flat.high - flat.low), np.inf, 1 + 2 * np.abs(flat.start))
    low, high = np.maximum(flat.low, flat.start - reach), np.minimum(flat.high, flat.start + reach)
    span = high - low

    def descend(first: Floats) -> float:
        size, known = max(abs(flat.outputs(*first)[0]), 1), len(study.evaluations) - 1
        minimize(
            lambda u: flat.outputs(*u * span)[0] / size,
            first / span,
            jac=lambda u: flat.slopes(*u * span)[0] * span / size,
            method="SLSQP",
            bounds=Bounds(flat.low / span, flat.high / span),
            constraints=flat.constraints(
                lambda u: flat.outputs(*u * span)[1:],
                jac=lambda u: flat.slopes(*u * span)[1:] * span,
            ),
            options={"ftol": 1e-14, "maxiter": 100},
        )
        # The last feasible run, since an earlier one may gain by the constraints' tolerance.
        feasible = [run.objective for run in study.evaluations[known:] if run.feasible]
        return feasible[-1] if feasible else np.inf

    others = np.random.default_rng(0).uniform(low, high, (restarts, len(span)))
    return min(map(descend, [flat.start, *others]))
