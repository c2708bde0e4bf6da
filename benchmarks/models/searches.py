"""One search of one model, by our driver or by a rival, and the record that it leaves.

Cost is runs plus gradients. A record's `curve` holds [cost, regret] at each improvement.
"""

import contextlib
import io
import math
import time
import warnings
from collections.abc import Iterable
from typing import Any

import openmdao.api as om

import openmdao_mixego
from benchmarks import powell
from benchmarks.models.direct import Direct
from benchmarks.models.model import Category, Model
from benchmarks.runner import Record
from openmdao_mixego import Evaluation


def ours(model: Model, **options: Any) -> Record:
    """The driver, given these options alone. The benchmark judges its runs for itself."""
    direct = Direct(model)
    driver = openmdao_mixego.MixedEGODriver(disp=False, **options)
    problem = model.mixed_problem(driver)
    started = time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        problem.run_driver()
    seconds = time.process_time() - started
    judged, cost = [], 0
    for run in driver.history:
        verdict = direct.formulation.judge(run.design, run.objective, run.constraints, run.failure)
        judged.append((cost + 1, verdict))  # a run is known before its own gradient is paid for
        cost += 1 + (run.gradients is not None)
    return {
        "runs": len(judged),
        "gradients": driver.result.deriv_evals,
        # A gradient that failed or was thrown away shows only in the driver's count.
        "curve": _curve(direct, judged, max(0, len(judged) + driver.result.deriv_evals - cost)),
        "seconds": round(seconds, 2),
        "warnings": sorted({str(warning.message)[:200] for warning in caught}),
    }


def slsqp(model: Model) -> Record:
    """ScipyOptimizeDriver with its defaults, from the baseline, in every category in turn.

    The best of the searches that it calls a success counts, at the cost of them all.
    """
    direct = Direct(model)
    ends = [_slsqp_in(model, category) for category in model.categories]
    runs, gradients = (sum(end[count] for end in ends) for count in ("runs", "gradients"))
    regrets = [direct.regret(end["objective"]) for end in ends if end["success"]]
    return {
        "runs": runs,
        "gradients": gradients,
        "curve": [[runs + gradients, _rounded(min(regrets))]] if regrets else [],
        "categories": len(ends),
        "failures": len(ends) - len(regrets),
    }


def _slsqp_in(model: Model, category: Category) -> Record:
    problem = model.member(category)
    problem.driver = om.ScipyOptimizeDriver(optimizer="SLSQP", disp=False)
    try:
        with contextlib.redirect_stdout(io.StringIO()):  # it prints a failure despite `disp`
            success = problem.run_driver().success
    except om.AnalysisError:
        success = False
    (objective,) = problem.driver.get_objective_values(driver_scaling=False).values()
    result = problem.driver.result
    counts = {"runs": result.model_evals, "gradients": result.deriv_evals}
    return counts | {"success": success, "objective": objective.item()}


def without_derivatives(model: Model, method: str, max_evals: int) -> Record:
    """COBYQA or COBYLA from the baseline."""
    direct, runs = Direct(model), []

    def run(design: dict[str, Any]) -> Evaluation:
        runs.append(direct.formulation.judge(design, *direct.evaluate(design)))
        return runs[-1]

    powell.search(method, direct.formulation, run, direct.baseline, max_evals)
    return {"runs": len(runs), "gradients": 0, "curve": _curve(direct, enumerate(runs, start=1))}


def _curve(direct: Direct, runs: Iterable[tuple[int, Evaluation]], extra: int = 0) -> list[Any]:
    """`extra` is a cost whose place is unknown, so it is charged from the start."""
    curve: list[Any] = []
    for cost, run in runs:
        regret = _rounded(direct.regret(run.objective)) if run.feasible else math.inf
        if regret < (curve[-1][1] if curve else math.inf):
            curve.append([cost + extra, regret])
    return curve


def _rounded(regret: float) -> float:
    return float(f"{regret:.6g}")
