"""The trade table of examples/rocket_ascent.py against a gradient optimiser in every category.

python -m benchmarks.first_stage [SLSQP | IPOPT]

IPOPT needs pyOptSparse, as conda-forge builds it.
"""

import sys
import warnings
from contextlib import chdir
from tempfile import TemporaryDirectory
from typing import Any

import openmdao.api as om

from benchmarks.markdown import markdown
from benchmarks.problems.first_stage import FIRST_STAGE
from benchmarks.trajectories.__main__ import DRIVERS
from openmdao_mixego import MixedEGODriver

SEEDS = range(1000, 1005)


def solve(problem: om.Problem) -> int:
    """Its cost, in runs and gradients."""
    problem.driver.declare_coloring(show_summary=False)
    result = problem.run_driver()
    return result.model_evals + result.deriv_evals


def in_every_category(rival: str, is_warm: bool) -> dict[str, Any]:
    """Each category starts from the first guess or, if warm, from the optimum of the one before."""
    speeds: dict[str, float] = {}
    cost, problem = 0, None
    for category in FIRST_STAGE.categories:
        if problem is None or not is_warm:
            problem = FIRST_STAGE.member(category)
            problem.driver = DRIVERS[rival]()
        for choice, level in category.items():
            problem[choice] = level
        cost += solve(problem)
        if problem.driver.result.success:
            propellant, speed = category["propellant"], problem["ascent.timeseries.vx"][-1, 0]
            speeds[propellant] = max(speed, speeds.get(propellant, speed))
    line = {"driver": rival + ", warm" * is_warm, "cost": cost}
    return line | {name: f"{speed:.2f}" for name, speed in speeds.items()}


def compared(seed: int) -> dict[str, Any]:
    driver = MixedEGODriver(compare=["propellant"], seed=seed, disp=False)
    line = {"driver": f"ours, seed {seed}", "cost": solve(FIRST_STAGE.mixed_problem(driver))}
    for name, row in driver.trade_table("propellant").items():
        line[name] = f"{row.best.objective:.2f}" if row.status == "converged" else row.status
    return line


def main(rival: str = "SLSQP") -> None:
    warnings.simplefilter("ignore")
    with TemporaryDirectory() as folder, chdir(folder):
        rivals = [in_every_category(rival, is_warm) for is_warm in (False, True)]
        print(markdown([*rivals, *map(compared, SEEDS)]))


if __name__ == "__main__":
    main(*sys.argv[1:])
