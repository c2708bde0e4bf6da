"""The results as Markdown tables."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import median

from benchmarks.fronts import plan
from benchmarks.fronts.problems import TRADES
from benchmarks.fronts.searches import SEARCHES
from benchmarks.markdown import Row, sections
from benchmarks.runner import Record, read_records

# By problem, then by optimiser.
Results = dict[str, dict[str, list[Record]]]


def report(folder: Path, problems: Sequence[str]) -> str:
    results: Results = {problem: {} for problem in problems}
    for optimizer in SEARCHES:
        for record in read_records(folder / f"{optimizer}.jsonl"):
            results.get(record["problem"], {}).setdefault(optimizer, []).append(record)
    return sections(
        {"The gap to the true front": gaps(results), "Ours against the peers": duels(results)}
    )


def gaps(results: Results) -> Iterator[Row]:
    for problem, by_optimizer in results.items():
        for optimizer, records in by_optimizer.items():
            yield {
                "problem": _title(problem),
                "optimiser": optimizer,
                "seeds": len(records),
                "runs": records[0]["max_evals"],
                "gradients": round(_median(records, "gradients")),
                "median gap": f"{_median(records, 'gap'):.1%}",
                "worst gap": f"{max(record['gap'] for record in records):.1%}",
                "overhead, CPU s": f"{_median(records, 'overhead'):.1f}",
            }


def duels(results: Results) -> Iterator[Row]:
    """The median runs in which ours reaches a peer's median final gap."""
    for problem, by_optimizer in results.items():
        optuna, nsga2 = by_optimizer.get("optuna"), by_optimizer.get("nsga2")
        for optimizer in plan.OURS:
            if (ours := by_optimizer.get(optimizer)) and (optuna or nsga2):
                share = optuna and f"{_median(ours, 'overhead') / _median(optuna, 'overhead'):.2f}"
                yield {
                    "problem": _title(problem),
                    "optimiser": optimizer,
                    "budget": ours[0]["max_evals"],
                    "runs to Optuna's final gap": _runs_to_match(ours, optuna),
                    "runs to NSGA-II's final gap": _runs_to_match(ours, nsga2),
                    "overhead over Optuna's": share or "",
                }


def runs_to(gap: float, record: Record) -> float:
    return next((runs for runs, reached in record["curve"] if reached <= gap), math.inf)


def _runs_to_match(ours: list[Record], peer: list[Record] | None) -> str:
    if not peer:
        return ""
    runs = median(runs_to(_median(peer, "gap"), record) for record in ours)
    return f"{runs:g}" if runs < math.inf else "not reached"


def _median(records: list[Record], name: str) -> float:
    return median(record[name] for record in records)


def _title(problem: str) -> str:
    return problem + " (held out)" * TRADES[problem].held_out
