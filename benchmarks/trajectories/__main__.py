"""The cost and the CPU time of each driver on dymos's examples, to its own stop.

python -m benchmarks.trajectories [EXAMPLE ...]

IPOPT is left out unless pyOptSparse is installed, as conda-forge's `pyoptsparse` does.
"""

import io
import math
import sys
import time
import warnings
from collections.abc import Callable
from contextlib import chdir, redirect_stdout
from importlib.util import find_spec
from statistics import geometric_mean
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import openmdao.api as om

from benchmarks.markdown import markdown
from benchmarks.trajectories.examples import EXAMPLES, problem_of
from openmdao_mixego import MixedEGODriver

ACCURACY = 1e-4


def ipopt() -> Any:
    driver = om.pyOptSparseDriver(optimizer="IPOPT", print_results=False)
    driver.opt_settings.update(tol=1e-6, mu_strategy="adaptive", max_iter=500, print_level=0)
    return driver


DRIVERS: dict[str, Callable[[], Any]] = {
    "ours": lambda: MixedEGODriver(disp=False, seed=1000),
    "SLSQP": lambda: om.ScipyOptimizeDriver(optimizer="SLSQP", maxiter=500, disp=False),
} | ({"IPOPT": ipopt} if find_spec("pyoptsparse") else {})


class Outcome(NamedTuple):
    """`cost` is infinite unless the driver reported success at the optimum."""

    cost: float
    seconds: float
    objective: float

    def __str__(self) -> str:
        return f"{self.cost} in {self.seconds:.1f} s" if self.cost < math.inf else "fails"


def measure(example: str, driver: str) -> Outcome:
    """The time is that of `run_driver`: the model, its colouring and the optimiser."""
    with TemporaryDirectory() as folder, chdir(folder), redirect_stdout(io.StringIO()):
        problem = problem_of(example)
        problem.driver = DRIVERS[driver]()
        problem.driver.declare_coloring(show_summary=False)
        problem.final_setup()
        started = time.process_time()
        try:
            result = problem.run_driver()
        except Exception:  # a design outside a table's range, say
            return Outcome(math.inf, time.process_time() - started, math.nan)
        seconds = time.process_time() - started
        (objective,) = problem.driver.get_objective_values(driver_scaling=False).values()
    is_solved = result.success and abs(objective.item() / EXAMPLES[example].optimum - 1) < ACCURACY
    cost = result.model_evals + result.deriv_evals if is_solved else math.inf
    return Outcome(cost, seconds, objective.item())


def main(examples: list[str]) -> None:
    warnings.simplefilter("ignore")
    for driver in DRIVERS:  # so that no import is timed
        measure("brachistochrone", driver)
    rows, costs, times = [], [], []
    for example in examples:
        outcomes = {driver: measure(example, driver) for driver in DRIVERS}
        ours, *rivals = outcomes.values()
        rows.append({"example": example, "our optimum": f"{ours.objective:.7g}"} | outcomes)
        if (least := min(rival.cost for rival in rivals)) < math.inf:
            costs.append(ours.cost / least)
        if "IPOPT" in outcomes and outcomes["IPOPT"].cost < math.inf:
            times.append(ours.seconds / outcomes["IPOPT"].seconds)
    print(markdown(rows))
    for ratios, what in (costs, "cost over the better rival's"), (times, "time over IPOPT's"):
        if ratios:
            mean = geometric_mean(ratios)
            print(f"\nOur {what}: {mean:.2f} in the geometric mean, and {max(ratios):.2f} at most.")


if __name__ == "__main__":
    main(sys.argv[1:] or list(EXAMPLES))
