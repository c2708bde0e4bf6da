"""The stored repetitions of one method on one problem."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from benchmarks.runner import Record, read_records
from benchmarks.suite import PROBLEMS, Benchmark
from openmdao_mixego.arrays import Floats

TITLES = {
    "branin": "Branin",
    "goldstein": "Goldstein",
    "augmented_branin": "Augmented Branin",
    "rocket": "Rocket",
    "heteroscedastic": "heteroscedastic",
    "homoscedastic": "homoscedastic",
    "compound_symmetry": "compound symmetry",
    "category_wise": "category-wise",
    "ga": "GA",
}


@dataclass(frozen=True)
class Runs:
    """A repetition that found nothing feasible has no final value, and the wrong category."""

    benchmark: Benchmark
    method: str
    records: list[Record]

    @classmethod
    def read(cls, path: Path, problem: str, method: str, repetitions: int) -> Self:
        wanted = [
            r for r in read_records(path) if r["method"] == method and r["seed"] < repetitions
        ]
        return cls(PROBLEMS[problem], method, wanted)

    @property
    def finals(self) -> Floats:
        return np.array([record["curve"][-1][1] for record in self.records if record["curve"]])

    @property
    def mean(self) -> float:
        return float(self.finals.mean()) if len(self.finals) else math.nan

    @property
    def std(self) -> float:
        return float(self.finals.std(ddof=1)) if len(self.finals) > 1 else math.nan

    @property
    def right_categories(self) -> int:
        optimum = self.benchmark.optimal_design
        found = [record["category"] for record in self.records if record["category"]]
        return sum(all(optimum[name] == level for name, level in z.items()) for z in found)

    def mean_curve(self) -> Floats:
        """The mean best value after 0, 1, ... runs; NaN until each of the `finals` has one."""
        curves = []
        for record in (record for record in self.records if record["curve"]):
            curves.append(curve := np.full(self.benchmark.max_evals + 1, np.nan))
            for runs, value in record["curve"]:
                curve[runs:] = value
        return np.mean(curves, axis=0) if curves else np.full(self.benchmark.max_evals + 1, np.nan)
