"""The optimisers. Each is one function of a `Study`, imported only in the process that runs it."""

import math
import pkgutil
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from benchmarks.problems import PROBLEMS
from benchmarks.problems.problem import Problem
from benchmarks.runner import Record
from benchmarks.study import Arrived, OutOfTime, Study
from openmdao_mixego import Continuous

PROPOSERS = ("descent", "category", "global", "restart")
PAPER_METHODS = ("heteroscedastic", "homoscedastic", "compound_symmetry", "category_wise", "ga")


@dataclass(frozen=True)
class Adapter:
    """`function` is "module:name", in this folder. `time_limit` is in CPU seconds of overhead."""

    function: str
    options: dict[str, Any] = field(default_factory=dict)
    suits: Callable[[Problem], Any] = lambda problem: True
    time_limit: float = math.inf


def _is_exact(problem: Problem) -> bool:
    return not (problem.noise or problem.failure_rate)


def _is_continuous(problem: Problem) -> bool:
    return not problem.is_front and all(isinstance(v, Continuous) for v in problem.variables)


def _is_smooth(problem: Problem) -> bool:
    return bool(problem.gradients) and (bool(problem.openmdao) or _is_continuous(problem))


def _is_black_box(problem: Problem) -> bool:
    return _is_exact(problem) and not problem.gradients


OPTIMIZERS = {
    "ours": Adapter("ours:search", {"budget": False}),
    "ours_budget": Adapter("ours:search"),
    "ours_full": Adapter("ours:search", {"stops": False}),
    "ours_undeclared": Adapter("ours:undeclared", suits=lambda p: p.conditions or p.rules),
    "ours_costs": Adapter("with_costs:told", suits=lambda p: p.fidelities or p.cost),
    "ours_warm": Adapter("with_costs:warm_start", suits=lambda p: p.fidelities),
    "smt_optim": Adapter(
        "with_smt_optim:search", {}, lambda p: p.fidelities and not p.gradients, 240
    ),
    "random": Adapter("at_random:search", suits=_is_exact),
    "slsqp": Adapter("with_scipy:slsqp", suits=_is_smooth),
    **{
        method: Adapter("with_scipy:powell", {"method": method}, _is_continuous)
        for method in ("cobyqa", "cobyla")
    },
    "egobox": Adapter("with_egobox:search", {}, lambda p: _is_black_box(p) and not p.is_front, 150),
    "optuna": Adapter("with_optuna:search", {}, _is_black_box, 400),
    "sbarchopt": Adapter("with_sbarchopt:search", {}, lambda p: p.conditions or p.rules, 70),
    "nsga2": Adapter("with_pymoo:search", suits=lambda p: p.is_front),
    **{m: Adapter("ours:published", {"method": m}, lambda p: p.n_doe) for m in PAPER_METHODS},
}


def measure(optimizer: str, problem: str, seed: int) -> Record | None:
    """One study's record, or None if the optimiser is not meant for the problem.

    "ours_full-restart" is "ours_full" without the proposer "restart". A peer that crashes keeps
    what it reached; a crash of ours fails the job.
    """
    name, *left_out = optimizer.split("-")
    adapter, loaded = OPTIMIZERS[name], PROBLEMS[problem].load()
    if not adapter.suits(loaded):
        return None
    search = pkgutil.resolve_name(f"{__name__}.{adapter.function}")
    study = Study(loaded, seed, adapter.time_limit)
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            search(study, **adapter.options | ({"without": left_out} if left_out else {}))
    except Arrived:
        pass
    except BaseException as error:  # a panic in Rust is not an Exception
        is_ours = adapter.function.startswith(("ours:", "with_costs:"))
        if is_ours or isinstance(error, KeyboardInterrupt | ImportError):
            raise
        timed_out = isinstance(error, OutOfTime) or study.seconds > study.time_limit
        study.notes["cut_short"] = "time limit" if timed_out else repr(error)[:200]
    return study.record()
