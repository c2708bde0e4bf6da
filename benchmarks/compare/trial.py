"""One optimiser on one problem with one seed, measured in the same way whoever optimises."""

import dataclasses
import math
import time

import numpy as np

from benchmarks.runner import Record
from benchmarks.suite import Benchmark
from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.space import Design
from openmdao_mixego.optimizers.initial_design import latin_hypercube

CLOSE_ENOUGH = 0.01


class OutOfTime(Exception):
    """Raised from the model, to stop an optimiser that has used up its CPU time."""


class Trial:
    """The model as an optimiser meets it: it logs each run, and keeps its own time apart.

    The log is free of noise. An optimiser of a noisy model sets the design that it `reported`.
    """

    def __init__(self, benchmark: Benchmark, seed: int, time_limit: float = math.inf) -> None:
        self.benchmark, self.seed, self.time_limit = benchmark, seed, time_limit
        self.formulation = benchmark.formulation(seed)
        self.space = self.formulation.space
        self.initial_points = latin_hypercube(
            self.space, benchmark.n_doe, np.random.default_rng(seed)
        )
        self.baseline = benchmark.baseline(seed)
        self.evaluations: list[Evaluation] = []
        self.reported: Design | None = None
        self._chance = np.random.default_rng([seed, 2])
        self.timed_out = False
        self._started = time.process_time()
        self._model_time = 0.0

    @property
    def overhead(self) -> float:
        """CPU seconds outside the model. Unlike wall time, it suits a machine that is shared."""
        return time.process_time() - self._started - self._model_time

    @property
    def runs_left(self) -> int:
        return self.benchmark.max_evals - len(self.evaluations)

    def run(self, design: Design) -> Evaluation:
        started = time.process_time()
        evaluation = self.formulation.judge(design, *self.benchmark.evaluate(design))
        if self.runs_left > 0:  # a driver's closing run repeats its best, outside the budget
            if self._chance.random() < self.benchmark.failure_rate:
                evaluation = self.formulation.judge(design, failure="a random failure")
            self.evaluations.append(evaluation)
        self._model_time += time.process_time() - started
        if self.runs_left > 0 and self.overhead > self.time_limit:
            self.timed_out = True
            raise OutOfTime
        if self.benchmark.noise:
            seen = self._chance.normal(evaluation.objective, self.benchmark.noise)
            return self.formulation.judge(design, seen, evaluation.constraints, evaluation.failure)
        return evaluation

    def record(self, status: str) -> Record:
        """`curve` holds [runs, regret] at each improvement; it is empty if nothing is feasible."""
        overhead = self.overhead
        regrets = self._regrets()
        curve: list[tuple[int, float]] = []
        for runs, exact in enumerate(regrets, start=1):
            if (regret := float(f"{exact:.4g}")) < (curve[-1][1] if curve else math.inf):
                curve.append((runs, regret))
        return {
            "status": status,
            "runs": len(regrets),
            "regret": curve[-1][1] if curve else None,
            "runs_to_1_percent": next((n for n, regret in curve if regret <= CLOSE_ENOUGH), None),
            "overhead": round(overhead, 3),
            "shared_doe": self._began_with_initial_points(),
            "curve": curve,
        }

    def _regrets(self) -> list[float]:
        """Under noise a good run counts for nothing: only the truth of the final answer does."""
        if not self.benchmark.noise:
            return [self.benchmark.regret_of(evaluation) for evaluation in self.evaluations]
        regrets = [math.inf] * len(self.evaluations)
        if (design := self.reported) is not None:
            truth = self.formulation.judge(design, *self.benchmark.evaluate(design))
            regrets[-1] = self.benchmark.regret_of(truth)
        return regrets

    def _began_with_initial_points(self) -> bool:
        first = [self.space.encode(e.design) for e in self.evaluations[: self.benchmark.n_doe]]
        return len(first) == self.benchmark.n_doe and np.allclose(first, self.initial_points)


@dataclasses.dataclass(frozen=True)
class Limit:
    """One limit of one constraint element, scaled as the formulation scales it."""

    output: int
    bound: float
    factor: float
    tolerance: float
    is_equality: bool

    def excess(self, outputs: Floats) -> float:
        """At most `tolerance` where the limit is kept; an equality bounds its negative too."""
        return float(self.factor * (outputs[self.output] - self.bound))


def limits(trial: Trial) -> list[Limit]:
    """The constraints in the flat form that the peers take."""
    elements = [
        element
        for c in trial.formulation.constraints.values()
        for element in zip(c.lower, c.upper, c.scaler, c.tolerance, strict=True)
    ]
    found = []
    for output, (lower, upper, scaler, tolerance) in enumerate(elements, start=1):
        if upper < math.inf:
            found.append(Limit(output, upper, scaler, tolerance, bool(lower == upper)))
        if -math.inf < lower < upper:
            found.append(Limit(output, lower, -scaler, tolerance, False))
    return found
