"""Who runs what: the optimisers, the cases, and the seeds and CPU time that the peers get."""

import dataclasses
import importlib
import math
from collections.abc import Callable, Sequence
from pathlib import Path

from benchmarks.compare.trial import Trial
from benchmarks.runner import Job, Record
from benchmarks.suite import PROBLEMS

RESULTS = Path(__file__).parents[1] / "results" / "compare"
SEEDS = range(10)

OURS, OURS_BY_DEFAULT, PEERS = "mixego", "mixego_default", ("egobox", "optuna")
# Imported only in the process that runs them: the peers are an optional extra, and large.
OPTIMIZERS = {
    OURS: ("with_mixego", "optimize"),
    OURS_BY_DEFAULT: ("with_mixego", "optimize_by_default"),
    "egobox": ("with_egobox", "optimize"),
    "optuna": ("with_optuna", "optimize"),
}

# A budget smaller than the paper's initial design, so only OURS_BY_DEFAULT runs it.
SHORT_ROCKET = dataclasses.replace(PROBLEMS["rocket"], name="rocket_80", max_evals=80)
CASES = PROBLEMS | {SHORT_ROCKET.name: SHORT_ROCKET}

# Where a run of a peer is slow, it gets only this many of the seeds.
PEER_SEEDS = {
    "egobox": {
        "augmented_branin": 2,
        "rocket": 2,
        "cantilever": 2,
        "tower": 2,
        "pump_line": 3,
        "battery_pack": 3,
        "coating": 5,
        "absorber": 5,
        "heat_sink": 3,
        "drone": 3,
    },
    "optuna": {"augmented_branin": 5, "rocket": 2, "cantilever": 5, "tower": 3},
}
# CPU seconds of overhead after which a run is stopped, and keeps what it has reached.
TIME_LIMITS = {"egobox": 150.0, "optuna": 400.0}


def jobs(
    optimizers: Sequence[str], problems: Sequence[str], seeds: Sequence[int], folder: Path
) -> list[Job]:
    """Seed by seed, so that a run that is stopped early has covered the problems evenly."""
    return [
        Job(folder / f"{name}.jsonl", {"optimizer": name, "problem": problem, "seed": seed})
        for seed in seeds
        for problem in problems
        for name in optimizers
        if seed < PEER_SEEDS.get(name, {}).get(problem, math.inf)
        and (problem in PROBLEMS or name == OURS_BY_DEFAULT)
    ]


def measure(optimizer: str, problem: str, seed: int) -> Record:
    """Run one job. A peer that crashes keeps what it reached; a crash of ours fails the job."""
    module, function = OPTIMIZERS[optimizer]
    optimize = getattr(importlib.import_module(f"benchmarks.compare.{module}"), function)
    _load_lazy_imports(optimize)
    trial = Trial(CASES[problem], seed, TIME_LIMITS.get(optimizer, math.inf))
    try:
        optimize(trial)
    except BaseException as error:  # a panic in Rust is not an Exception
        if optimizer not in PEERS or isinstance(error, KeyboardInterrupt):
            raise
        if not trial.timed_out:
            return trial.record("crashed") | {"error": repr(error)[:200]}
    return trial.record("time limit" if trial.timed_out else "finished")


def _load_lazy_imports(optimize: Callable[[Trial], None]) -> None:
    """Make one proposal off the clock, so that no import counts as overhead."""
    branin = PROBLEMS["branin"]
    optimize(Trial(dataclasses.replace(branin, max_evals=branin.n_doe + 1), seed=0))
