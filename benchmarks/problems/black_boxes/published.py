"""Problems that others wrote, run by their own packages: pymoo's G problems and SBArchOpt's.

The packages are large, so each is imported only when one of its problems is first run.
"""

import pkgutil
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from benchmarks.problems.problem import Problem, Responses
from openmdao_mixego import Categorical, Constraint, Continuous, Objective

G, SB_ARCH_OPT = "pymoo.problems.single.g:G", "sb_arch_opt.problems.discrete:"


@cache
def source_problem(source: str) -> Any:
    return pkgutil.resolve_name(source)()


def _published(
    source: str,
    domains: Sequence[tuple[float, float] | list[float]],
    best: Sequence[float],
    inequalities: int = 0,
    equalities: int = 0,
    **fields: Any,
) -> Problem:
    """A tuple among the `domains` is a variable's bounds; a list is its levels, as categories."""
    names = [f"x{number}" for number in range(1, len(domains) + 1)]
    constraints = [Constraint("G", upper=0, shape=(inequalities,))] if inequalities else []
    constraints += [Constraint("H", equals=0, shape=(equalities,))] if equalities else []

    def model(**design: float) -> Responses:
        x = np.array([[design[name] for name in names]], dtype=float)
        results = source_problem(source).evaluate(x, return_as_dictionary=True)
        return results["F"].item(), {c.name: results[c.name][0] for c in constraints}

    return Problem(
        model=model,
        variables=[
            Continuous(name, *domain) if isinstance(domain, tuple) else Categorical(name, domain)
            for name, domain in zip(names, domains, strict=True)
        ],
        objective=Objective("F"),
        constraints=constraints,
        optimal_design=dict(zip(names, best, strict=True)),
        requires=source.partition(".")[0],
        **fields,
    )


# fmt: off
PROBLEMS = [
    _published(
        f"{G}4", name="g04_mixed", inequalities=6, max_evals=60, optimum=-30665.5386718,
        domains=[[78, 84, 90, 96, 102], [33, 37, 41, 45], *[(27, 45)] * 3],
        best=[78, 33, 29.995256026, 45.0, 36.775812906],
    ),
    _published(
        f"{G}5", name="g05", inequalities=2, equalities=3, max_evals=80, optimum=5126.4981096,
        domains=[(0, 1200)] * 2 + [(-0.55, 0.55)] * 2,
        best=[679.94531749, 1026.0671351, 0.11887636618, -0.3962335524],
    ),
    _published(
        f"{G}6", name="g06", inequalities=2, max_evals=40, optimum=-6961.8138756,
        domains=[(13, 100), (0, 100)],
        best=[14.095, 0.84296078922],
    ),
    _published(
        f"{G}7", name="g07", inequalities=8, max_evals=120, optimum=24.3062091,
        domains=[(-10, 10)] * 10,
        best=[2.171997835, 2.363679363, 8.773925117, 5.095984216, 0.9906559664, 1.430578428,
              1.321647039, 9.828728107, 8.280094195, 8.375923512],
    ),
    _published(
        f"{G}9", name="g09_mixed", inequalities=4, max_evals=100, optimum=680.974779,
        domains=[(-10, 10), [-4, -2, 0, 2, 4], *[(-10, 10)] * 3, [-5, -2, 1, 4], (-10, 10)],
        best=[2.33457926911, 2, -0.50999331987, 4.23565451304, -0.63072080463, 1, 1.57397747391],
    ),
    _published(
        f"{SB_ARCH_OPT}MunozZunigaToy", name="munoz_zuniga", max_evals=50, optimum=-2.32960568,
        domains=[(0, 1), list(range(10))],
        best=[0.80846067, 9],
    ),
    _published(
        f"{G}1", name="g01_mixed", inequalities=9, max_evals=100, optimum=-15.0, held_out=True,
        domains=[[0, 0.5, 1]] * 4 + [(0, 1)] * 5 + [(0, 100)] * 3 + [(0, 1)],
        best=[1] * 4 + [1.0] * 5 + [3.0] * 3 + [1.0],
    ),
    _published(
        f"{G}10", name="g10", inequalities=6, max_evals=120, optimum=7049.2480218, held_out=True,
        domains=[(100, 10_000)] + [(1000, 10_000)] * 2 + [(10, 1000)] * 5,
        best=[579.2934026976, 1359.976910095, 5109.977709015, 182.0165902534, 295.6008916606,
              217.9834097391, 286.415698583, 395.6008916538],
    ),
    # It takes the logarithm of each variable, so the lower bounds stop short of zero.
    _published(
        f"{G}14", name="g14", equalities=3, max_evals=120, optimum=-47.7610909, held_out=True,
        domains=[(1e-6, 10)] * 10,
        best=[0.040669393, 0.147730735, 0.783152025, 0.001414432, 0.485246602, 0.00069322,
              0.027399144, 0.017946677, 0.037315144, 0.096871867],
    ),
    _published(
        f"{SB_ARCH_OPT}Halstrup04", name="halstrup", max_evals=60, optimum=1.7024988,
        domains=[(0, 1)] * 5 + [[0, 1, 2], [0, 1], [0, 1]], held_out=True,
        best=[0.0] * 5 + [1, 1, 0],
    ),
]
# fmt: on
