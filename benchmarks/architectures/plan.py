"""Who runs what, and the CPU time that the peers get."""

import math
import pkgutil
from collections.abc import Sequence
from pathlib import Path

from benchmarks.architectures.problems import CASES
from benchmarks.architectures.trial import Arrived, CaseTrial
from benchmarks.compare.trial import OutOfTime
from benchmarks.runner import Job, Record

RESULTS = Path(__file__).parents[1] / "results" / "architectures"
SEEDS = range(10)

# Imported only in the process that runs them: the peers are an optional extra, and large.
OURS = {
    "mixego": "benchmarks.architectures.with_mixego:declared",
    "mixego_undeclared": "benchmarks.architectures.with_mixego:undeclared",
    "mixego_without_derivatives": "benchmarks.architectures.with_mixego:without_derivatives",
}
# Optuna's process draws conditional variables at random, so it does better without the conditions.
PEERS = {
    "sbarchopt": "benchmarks.architectures.with_sbarchopt:optimize",
    "optuna": "benchmarks.compare.with_optuna:optimize",
}
OPTIMIZERS = OURS | PEERS
# CPU seconds of overhead after which a search is stopped, and keeps what it has reached.
TIME_LIMITS = {"sbarchopt": 70.0, "optuna": 20.0}


def jobs(
    optimizers: Sequence[str], problems: Sequence[str], seeds: Sequence[int], folder: Path
) -> list[Job]:
    """Seed by seed, so that a run that is stopped early has covered the problems evenly."""
    return [
        Job(folder / f"{name}.jsonl", {"optimizer": name, "problem": problem, "seed": seed})
        for seed in seeds
        for problem in problems
        for name in optimizers
        if name != "mixego_without_derivatives" or CASES[problem].gradients
    ]


def measure(optimizer: str, problem: str, seed: int) -> Record:
    """Run one job. A peer that crashes keeps what it reached; a crash of ours fails the job."""
    optimize, case = pkgutil.resolve_name(OPTIMIZERS[optimizer]), CASES[problem]
    case.evaluate(case.baseline(seed))  # loading the model is no part of the overhead
    trial = CaseTrial(case, seed, TIME_LIMITS.get(optimizer, math.inf))
    try:
        optimize(trial)
    except Arrived:
        pass
    except OutOfTime:
        return trial.record("time limit")
    except Exception as error:
        if optimizer not in PEERS:
            raise
        return trial.record("crashed") | {"error": repr(error)[:200]}
    return trial.record("finished")
