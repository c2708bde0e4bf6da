"""Our results beside the paper's, as Markdown."""

import math
import statistics
from typing import NamedTuple

from benchmarks.reproduce.experiment import METHODS
from benchmarks.reproduce.results import TITLES, Runs


class Published(NamedTuple):
    mean: float
    spread_percent: float
    right_categories: int


# In the order of METHODS. The paper's rocket is another model, so its figures are left out.
_PUBLISHED = {
    "branin": [
        Published(-0.689, 16.51, 9),
        Published(-0.784, 4.78, 10),
        Published(-0.799, 1.53, 10),
        Published(-0.596, 25.85, 7),
        Published(-0.158, 56.32, 5),
    ],
    "augmented_branin": [
        Published(-3.683, 7.765, 10),
        Published(-3.112, 12.242, 10),
        Published(-3.276, 19.102, 9),
        Published(-1.690, 5.147, 0),
        Published(-0.947, 35.908, 2),
    ],
    "goldstein": [
        Published(38.367, 0.677, 10),
        Published(39.312, 6.700, 10),
        Published(38.214, 0.130, 10),
        Published(42.392, 3.401, 1),
        Published(44.840, 7.928, 3),
    ],
}


def table(methods: list[Runs]) -> str:
    """One problem's heading and table."""
    benchmark = methods[0].benchmark
    rows = [_row(runs) for runs in methods]
    lines = [rows[0], ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "\n".join(
        [
            f"### {TITLES[benchmark.name]}\n",
            f"{benchmark.n_doe} + {benchmark.max_evals - benchmark.n_doe} runs, "
            f"{len(methods[0].records)} repetitions. The optimum is {benchmark.optimum:.3f}.\n",
            *(f"| {' | '.join(line)} |" for line in lines),
        ]
    )


def verdict(runs: Runs, published_mean: float) -> str:
    """Our mean against the paper's, in standard errors of our mean."""
    gain = runs.benchmark.objective.sign * (published_mean - runs.mean)
    if gain >= 0:
        return "better"
    error = runs.std / math.sqrt(max(len(runs.finals), 1))
    return "within 2 s.e." if -gain <= 2 * error else "worse"


def _row(runs: Runs) -> dict[str, str]:
    benchmark, missing = runs.benchmark, len(runs.records) - len(runs.finals)
    ours = _mean_and_spread(runs.mean, 100 * runs.std / abs(runs.mean))
    row = {
        "method": TITLES[runs.method],
        "mean ± spread": ours + (f" ({missing} infeasible)" if missing else ""),
        "right category": str(runs.right_categories),
    }
    if benchmark.name in _PUBLISHED:
        paper = _PUBLISHED[benchmark.name][METHODS.index(runs.method)]
        row["paper: mean ± spread"] = _mean_and_spread(paper.mean, paper.spread_percent)
        row["paper: right category"] = str(paper.right_categories)
        row["our mean is"] = verdict(runs, paper.mean)
    else:
        row["mean regret"] = f"{benchmark.regret(runs.mean):.2%}"
    row["hyperparameters"] = str(runs.records[0]["hyperparameters"] or "")
    row["CPU s"] = f"{statistics.median(record['seconds'] for record in runs.records):.1f}"
    return row


def _mean_and_spread(mean: float, percent: float) -> str:
    return f"{mean:.{3 if abs(mean) < 1000 else 1}f} ± {percent:.2f}%"
