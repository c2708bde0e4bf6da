"""Stored studies: a folder for each group of problems, and in it a file for each optimiser."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from benchmarks.problems import group_of
from benchmarks.runner import Record, read_records

STORED = Path(__file__).parent / "results"
CLOSE = 0.01


@dataclass(frozen=True)
class Result:
    """One study. Regret is infinite while nothing is feasible."""

    record: Record

    @property
    def cost(self) -> float:
        return round(
            self.record["runs"] + self.record["gradients"] + self.record.get("surcharge", 0), 2
        )

    @property
    def regret(self) -> float:
        return self.regret_at(self.cost)

    def regret_at(self, cost: float) -> float:
        return next((r for c, r in reversed(self.record["curve"]) if c <= cost), math.inf)

    def cost_to(self, regret: float) -> float:
        return next((c for c, r in self.record["curve"] if r <= regret), math.inf)

    def stopped(self) -> "Result":
        """A study that spent its budget, cut where it would have stopped."""
        stop = self.record.get("stop", self.cost)
        return Result(self.record | {"runs": stop, "gradients": 0, "surcharge": 0})


# By problem, then optimiser, then seed.
Results = dict[str, dict[str, dict[int, Result]]]


def path_of(folder: Path, problem: str, optimizer: str) -> Path:
    return folder / group_of(problem) / f"{optimizer}.jsonl"


def read(folder: Path, problems: Sequence[str], seeds: Collection[int] | None = None) -> Results:
    results: Results = {problem: {} for problem in problems}
    for group in dict.fromkeys(map(group_of, problems)):
        paths = sorted((folder / group).glob("*.jsonl"), key=lambda p: ("ours" not in p.stem, p))
        for record in (record for path in paths for record in read_records(path)):
            if record["problem"] in results and (seeds is None or record["seed"] in seeds):
                by_seed = results[record["problem"]].setdefault(record["optimizer"], {})
                by_seed[record["seed"]] = Result(record)
    return {problem: found for problem, found in results.items() if found}
