"""Who runs what: the optimisers, the cases, and the seeds and CPU time that the peers get."""

import dataclasses
import importlib
import math
from collections.abc import Callable, Sequence
from pathlib import Path

from benchmarks import powell
from benchmarks.compare.trial import Trial
from benchmarks.runner import Job, Record
from benchmarks.suite import PROBLEMS

RESULTS = Path(__file__).parents[1] / "results" / "compare"
SEEDS = range(10)

OURS, OURS_BY_DEFAULT, PEERS = "mixego", "mixego_default", ("egobox", "optuna")
LOCAL_RIVALS = tuple(powell.OPTIONS)
# Imported only in the process that runs them: the peers are an optional extra, and large.
OPTIMIZERS = {
    OURS: ("with_mixego", "optimize"),
    OURS_BY_DEFAULT: ("with_mixego", "optimize_by_default"),
    "egobox": ("with_egobox", "optimize"),
    "optuna": ("with_optuna", "optimize"),
    **{name: ("with_powell", name) for name in LOCAL_RIVALS},
}

# A budget smaller than the paper's initial design, so only OURS_BY_DEFAULT runs it.
SHORT_ROCKET = dataclasses.replace(PROBLEMS["rocket"], name="rocket_80", max_evals=80)
# Branin's objective has this range over the whole space.
BRANIN_RANGE = 5.88
_LONG_BRANIN = dataclasses.replace(PROBLEMS["branin"], max_evals=80)
NOISY = dataclasses.replace(_LONG_BRANIN, name="branin_noisy", noise=0.02 * BRANIN_RANGE)
FAILING = dataclasses.replace(_LONG_BRANIN, name="branin_failing", failure_rate=0.3)
CASES = PROBLEMS | {case.name: case for case in (SHORT_ROCKET, NOISY, FAILING)}
# Random failures mislead few searches, so it takes more to see it.
CASE_SEEDS = dict.fromkeys(CASES, SEEDS) | {FAILING.name: range(30)}

# How many of the seeds each peer gets: fewer where its runs are slow, and none if not listed.
PEER_SEEDS = {
    "branin": {"egobox": 10, "optuna": 10},
    "goldstein": {"egobox": 10, "optuna": 10},
    "augmented_branin": {"egobox": 3, "optuna": 5},
    "rocket": {"egobox": 2, "optuna": 3},
    "spring": {"egobox": 10, "optuna": 5},
    "cantilever": {"egobox": 2, "optuna": 3},
    "tower": {"egobox": 2, "optuna": 3},
    "pump_line": {"egobox": 3, "optuna": 5},
    "battery_pack": {"egobox": 3, "optuna": 5},
    "coating": {"egobox": 5, "optuna": 5},
    "absorber": {"egobox": 5, "optuna": 5},
    "pressure_vessel": {"egobox": 5, "optuna": 5},
    "heat_sink": {"egobox": 3, "optuna": 5},
    "drone": {"egobox": 3, "optuna": 5},
}
# CPU seconds of overhead after which a run is stopped, and keeps what it has reached.
TIME_LIMITS = {"egobox": 150.0, "optuna": 400.0}


def jobs(
    optimizers: Sequence[str], problems: Sequence[str], seeds: Sequence[int] | None, folder: Path
) -> list[Job]:
    """Seed by seed, so that a run that is stopped early has covered the problems evenly."""
    planned = [
        Job(folder / f"{name}.jsonl", {"optimizer": name, "problem": problem, "seed": seed})
        for problem in problems
        for name in optimizers
        for seed in seeds or CASE_SEEDS[problem]
        if _takes_part(name, problem, seed)
    ]
    return sorted(planned, key=lambda job: job.arguments["seed"])


def _takes_part(optimizer: str, problem: str, seed: int) -> bool:
    if optimizer in PEERS:
        return seed < PEER_SEEDS.get(problem, {}).get(optimizer, 0)
    if optimizer in LOCAL_RIVALS:
        return powell.is_continuous(CASES[problem].variables)
    return optimizer == OURS_BY_DEFAULT or problem in PEER_SEEDS


def measure(optimizer: str, problem: str, seed: int) -> Record:
    """Run one job. A peer that crashes keeps what it reached; a crash of ours fails the job."""
    module, function = OPTIMIZERS[optimizer]
    optimize = getattr(importlib.import_module(f"benchmarks.compare.{module}"), function)
    if optimizer not in LOCAL_RIVALS:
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
