"""Who searches which problem, on what budget and with how many seeds."""

from collections.abc import Sequence
from pathlib import Path

from benchmarks.fronts.problems import TRADES
from benchmarks.runner import Job

SEEDS = 10
OURS = "values", "derivatives"
# A genetic algorithm is meant for cheap runs, so it gets many.
GENETIC_BUDGET = 1000


def jobs(
    optimizers: Sequence[str], problems: Sequence[str], seeds: Sequence[int], folder: Path
) -> list[Job]:
    """Seed by seed, so that a run that is stopped early has covered the problems evenly."""
    return [
        Job(
            folder / f"{optimizer}.jsonl",
            {
                "optimizer": optimizer,
                "problem": problem,
                "seed": seed,
                "max_evals": GENETIC_BUDGET if "nsga2" in optimizer else TRADES[problem].max_evals,
            },
        )
        for seed in seeds
        for problem in problems
        for optimizer in optimizers
        if not (TRADES[problem].needs_derivatives and optimizer in ("values", "optuna"))
    ]
