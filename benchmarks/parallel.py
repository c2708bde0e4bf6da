"""What four workers gain on a model that sleeps: python benchmarks/parallel.py

It measures the wall time until a run is feasible and within 1% of the optimum, and how busy
asynchronous workers are when run times vary tenfold. Several studies sleep side by side.
"""

import argparse
import os
import random
import statistics
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import openmdao.api as om

import rocket_mda
from openmdao_mixego import MixedEGODriver
from openmdao_mixego.problems import Goldstein
from rocket_mda.quantities import CONSTRAINTS

WORKERS = 4
SIDE_BY_SIDE = 5
MODES: dict[str, dict[str, Any]] = {
    "serial": {},
    "batches": {"batch_size": WORKERS},
    "asynchronous": {"batch_size": WORKERS, "asynchronous": True},
}


@dataclass(frozen=True)
class Target:
    """`signs` makes each constraint one that is met at or below zero."""

    build: Callable[[MixedEGODriver], om.Problem]
    objective: str
    optimum: float
    signs: dict[str, int]

    def is_reached(self, values: Any) -> bool:
        feasible = all(sign * values[name].item() <= 1e-6 for name, sign in self.signs.items())
        return feasible and abs(values[self.objective].item() / self.optimum - 1) <= 0.01


TARGETS = {
    "Goldstein": Target(Goldstein.build_problem, "f", Goldstein.optimum, {"g": -1}),
    "rocket": Target(rocket_mda.build_problem, "delta_v", 6075.288, dict.fromkeys(CONSTRAINTS, 1)),
}


@dataclass(frozen=True)
class Trial:
    """A run sleeps for `sleep` seconds, times a factor that is log-uniform from 1 to `spread`."""

    problem: str
    mode: str
    seed: int
    max_evals: int
    sleep: float
    spread: float = 1.0


class Reached(Exception):
    """Ends a study. Its argument is the time."""


class Sleeper(om.ExplicitComponent):
    """Makes each run slow, and logs its span. With even run times it stops at the target."""

    def __init__(self, trial: Trial, log: Path) -> None:
        super().__init__(always_opt=True)
        self._trial, self._target, self._log = trial, TARGETS[trial.problem], log

    def setup(self) -> None:
        for name in (self._target.objective, *self._target.signs):
            self.add_input(name, units="m/s" if name == "delta_v" else None)
        self.add_output("slept")

    def compute(self, inputs: Any, outputs: Any) -> None:
        start = time.time()
        chance = random.Random(inputs[self._target.objective].item()).random()
        time.sleep(self._trial.sleep * self._trial.spread**chance)
        with self._log.open("a") as log:
            print(start, time.time(), file=log)
        if self._trial.spread == 1 and self._target.is_reached(inputs):
            raise Reached("within 1%", time.time())


def slow_problem(trial: Trial, log: Path) -> om.Problem:
    driver = MixedEGODriver(max_evals=trial.max_evals, seed=trial.seed, disp=False)
    driver.options["derivatives"] = False  # a gradient would cost no sleep
    problem = TARGETS[trial.problem].build(driver)
    problem.model.add_subsystem("sleeper", Sleeper(trial, log), promotes_inputs=["*"])
    return problem


def run(trial: Trial) -> tuple[float, list[tuple[float, ...]]]:
    """The seconds until the target was reached, or infinity; and each run's start and end."""
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(WORKERS) as pool:
        os.environ.update(OPENMDAO_WORKDIR=folder, OPENMDAO_REPORTS="0")
        factory = partial(slow_problem, trial, log := Path(folder, "runs.log"))
        problem = factory()
        if options := MODES[trial.mode]:
            problem.driver.options.update(options | {"executor": pool, "problem_factory": factory})
        problem.setup()
        start, end = time.time(), float("inf")
        try:
            problem.run_driver()
        except Reached as reached:
            end = reached.args[1]
        spans = [tuple(map(float, line.split())) for line in log.read_text().splitlines()]
    return end - start, sorted(spans)[: trial.max_evals]


def busy_share(spans: list[tuple[float, ...]], until: float) -> float:
    worked = sum(min(end, until) - start for start, end in spans)
    return worked / (WORKERS * (until - spans[0][0]))


def print_wall_times(seconds: dict[Trial, float]) -> None:
    print("| problem | mode | seconds to 1%, by seed | mean | share of serial |")
    print("| --- | --- | --- | --- | --- |")
    for problem in TARGETS:
        times = {
            mode: [
                s for trial, s in seconds.items() if (trial.problem, trial.mode) == (problem, mode)
            ]
            for mode in MODES
        }
        for mode, each in times.items():
            mean, listed = statistics.fmean(each), ", ".join(f"{s:.0f}" for s in each)
            share = mean / statistics.fmean(times["serial"])
            print(f"| {problem} | {mode} | {listed} | {mean:.0f} | {share:.0%} |")


def print_busy_shares(spans: dict[Trial, list[tuple[float, ...]]]) -> None:
    print("\n| problem | busy until the last run starts | busy until it ends |")
    print("| --- | --- | --- |")
    for trial, runs in spans.items():
        shares = busy_share(runs, runs[-1][0]), busy_share(runs, max(end for _, end in runs))
        print(f"| {trial.problem} | {shares[0]:.0%} | {shares[1]:.0%} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sleep", type=float, default=4.0, help="seconds that a run takes")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--max-evals", type=int, default=80)
    arguments = parser.parse_args()
    budget, sleep = arguments.max_evals, arguments.sleep
    uneven = [Trial(problem, "asynchronous", 0, budget, sleep / 2, 10) for problem in TARGETS]
    even = [
        Trial(problem, mode, seed, budget, sleep)
        for mode in MODES
        for problem in TARGETS
        for seed in range(arguments.seeds)
    ]
    with ProcessPoolExecutor(SIDE_BY_SIDE) as pool:
        results = dict(zip(uneven + even, pool.map(run, uneven + even), strict=True))
    print_wall_times({trial: results[trial][0] for trial in even})
    print_busy_shares({trial: results[trial][1] for trial in uneven})


if __name__ == "__main__":
    main()
