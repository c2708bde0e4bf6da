"""The stored runs, and the ways to pick among them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from benchmarks.compare.trial import CLOSE_ENOUGH
from benchmarks.runner import Record, read_records


@dataclass(frozen=True)
class Run:
    """One record. Regret is infinite while nothing is feasible."""

    record: Record

    def regret(self, runs: float = math.inf) -> float:
        """The regret after this many model runs; by default, at the end."""
        return min((regret for n, regret in self.record["curve"] if n <= runs), default=math.inf)

    @property
    def is_close(self) -> bool:
        return self.regret() <= CLOSE_ENOUGH

    @property
    def runs_to_close(self) -> float:
        return self.record["runs_to_1_percent"] or math.inf

    @property
    def was_cut_short(self) -> bool:
        return self.record["status"] != "finished"

    @property
    def horizon(self) -> float:
        """How many model runs a rival may use in a fair comparison with this run."""
        return self.record["runs"] if self.was_cut_short else math.inf


class Results:
    """The runs in a folder, of the given optimisers, problems and seeds; by default, all seeds."""

    def __init__(
        self,
        folder: Path,
        optimizers: Iterable[str],
        problems: Sequence[str],
        seeds: Sequence[int] | None = None,
    ) -> None:
        self._runs: dict[tuple[str, str], dict[int, Run]] = {}
        for name in optimizers:
            for record in read_records(folder / f"{name}.jsonl"):
                if record["problem"] in problems and (seeds is None or record["seed"] in seeds):
                    by_seed = self._runs.setdefault((name, record["problem"]), {})
                    by_seed[record["seed"]] = Run(record)
        self.optimizers = list(dict.fromkeys(name for name, _ in self._runs))
        self.problems = [p for p in problems if any(p == problem for _, problem in self._runs)]

    def by_seed(self, optimizer: str, problem: str) -> dict[int, Run]:
        return self._runs.get((optimizer, problem), {})

    def runs(self, optimizer: str, problem: str) -> list[Run]:
        return list(self.by_seed(optimizer, problem).values())

    def matched(self, optimizers: Sequence[str], problem: str) -> list[tuple[Run, ...]]:
        """For each seed that all these optimisers ran, their runs."""
        each = [self.by_seed(name, problem) for name in optimizers]
        shared = [seed for seed in each[0] if all(seed in runs for runs in each)]
        return [tuple(runs[seed] for runs in each) for seed in shared]
