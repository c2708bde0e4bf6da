"""What has changed between two folders of results, problem by problem."""

from collections.abc import Callable, Iterator, Sequence
from statistics import median

import numpy as np
from scipy.stats import mannwhitneyu

from benchmarks.compare.plan import OURS, OURS_BY_DEFAULT
from benchmarks.compare.results import Results, Run
from benchmarks.markdown import Row

# Regrets below this differ by the constraints' tolerance, not by merit.
SETTLED = 1e-5


def changes(before: Results, now: Results) -> Iterator[Row]:
    """Medians over the seeds that both hold. A small p says that now is worse beyond noise."""
    for problem in now.problems:
        for optimizer in (OURS, OURS_BY_DEFAULT):
            old, new = (results.by_seed(optimizer, problem) for results in (before, now))
            if seeds := old.keys() & new.keys():
                both = [old[seed] for seed in seeds], [new[seed] for seed in seeds]
                yield {
                    "problem": problem,
                    "optimiser": optimizer,
                    "seeds": len(seeds),
                    "within 1%": " to ".join(str(sum(r.is_close for r in runs)) for runs in both),
                    **_change("runs to 1%", lambda run: run.runs_to_close, *both),
                    **_change("regret", Run.regret, *both, floor=SETTLED),
                }


def _change(
    name: str,
    measure: Callable[[Run], float],
    old: Sequence[Run],
    new: Sequence[Run],
    floor: float = 0.0,
) -> Row:
    before, now = ([measure(run) for run in runs] for runs in (old, new))
    test = mannwhitneyu(np.maximum(now, floor), np.maximum(before, floor), alternative="greater")
    return {
        f"{name}, before": median(before),
        f"{name}, now": median(now),
        f"{name}, p": float(test.pvalue),
    }
