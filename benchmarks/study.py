"""One optimiser on one problem with one seed, measured in the same way whoever optimises."""

import math
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.problems.problem import FIDELITY, Design, Gradients, Problem
from benchmarks.problems.true_front import TrueFront
from benchmarks.runner import Record
from openmdao_mixego import Evaluation


class OutOfTime(Exception):
    """Raised from the model, to stop an optimiser that has used up its CPU time."""


class Arrived(Exception):
    """Raised from the model, once a run is as good as the problem asks."""


class Study:
    """The model as an optimiser meets it: it logs each run, and keeps its own time apart.

    `formulation` has no condition or rule. An optimiser that cannot be told of rules loses no
    run by them: the nearest allowed design is run in place of its own.
    """

    def __init__(self, problem: Problem, seed: int, time_limit: float = math.inf) -> None:
        self.problem, self.seed, self.time_limit = problem, seed, time_limit
        self.declared = problem.formulation(seed)
        self.formulation = replace(problem, conditions=(), rules=()).formulation(seed)
        self.baseline = problem.baseline(seed)
        self.evaluations: list[Evaluation] = []
        self.gradient_count = 0
        self.sources: Counter[str] = Counter()
        self.notes: Record = {}
        # What cheap runs have cost, and what the others have cost beyond 1 each.
        self.surcharge: float = 0
        self._costs: list[float] = []
        self._answers: dict[int, Design] = {}
        self._chance = np.random.default_rng([seed, 2])
        self._started = time.process_time()

    @property
    def cost(self) -> float:
        """No problem has both gradients and a cost that varies."""
        gradients = self.gradient_count and self.gradient_count * self.problem.price(self.baseline)
        return len(self.evaluations) + gradients + self.surcharge

    @property
    def runs_left(self) -> int:
        return self.problem.max_evals - len(self.evaluations)

    @property
    def seconds(self) -> float:
        """CPU time outside the model. Unlike wall time, it suits a machine that is shared."""
        return time.process_time() - self._started

    def run(self, design: Design) -> Evaluation:
        """The run as the optimiser sees it. The log is free of noise."""
        if self.seconds > self.time_limit:
            raise OutOfTime
        if self.problem.rules:
            design = self.declared.space.nearest(design)
        results = self._off_the_clock(self.problem.model, design)
        failed = self._chance.random() < self.problem.failure_rate
        run = self.log(design, *results, "a random failure" if failed else None)
        if self.problem.noise:
            seen = self._chance.normal(run.objective, self.problem.noise)
            return self.formulation.judge(design, seen, run.constraints, run.failure)
        return run

    def run_at(self, level: Any, design: Design) -> Evaluation:
        """A run at a level of fidelity. Only an accurate one is logged."""
        if level is None or level == [*self.problem.fidelities][-1]:
            return self.run(design)
        if self.seconds > self.time_limit:
            raise OutOfTime
        self.surcharge += self.problem.price(design, level)
        results = self._off_the_clock(self.problem.model, design | {FIDELITY: level})
        return self.formulation.judge(design, *results)

    def gradients(self, design: Design) -> Gradients:
        self.gradient_count += 1
        return self._off_the_clock(self.problem.gradients, design)

    def gradients_at(self, level: Any, design: Design) -> Gradients:
        if level is None or level == [*self.problem.fidelities][-1]:
            return self.gradients(design)
        self.surcharge += self.problem.price(design, level)
        return self._off_the_clock(self.problem.gradients, design | {FIDELITY: level})

    def log(self, design: Design, *results: Any) -> Evaluation:
        """Judge a run. It is known before its own gradient is paid for."""
        self.evaluations.append(self.formulation.judge(design, *results))
        self.surcharge += self.problem.price(design) - 1
        self._costs.append(round(self.cost, 2))
        run = self.evaluations[-1]
        if run.feasible and self.problem.regret(run.objective) <= self.problem.enough:
            raise Arrived
        return run

    def answer(self, runs: int, design: Design) -> None:
        """Under noise a good run counts for nothing: only the design that is reported does."""
        self._answers[runs] = design

    def cost_of_first(self, runs: int) -> float:
        """With their gradients."""
        return self._costs[runs] - 1 if runs < len(self._costs) else self.cost

    def record(self) -> Record:
        """`curve` holds [cost, regret] at each change; it is empty if nothing is feasible."""
        record = {"runs": len(self.evaluations), "gradients": self.gradient_count}
        if surcharge := self.cost - record["runs"] - record["gradients"]:
            record["surcharge"] = round(surcharge, 2)
        record["seconds"] = round(self.seconds, 2)
        curve: list[list[float]] = []
        for cost, exact in zip(self._costs, self._regrets(), strict=True):
            if (regret := float(f"{exact:.5g}")) != (curve[-1][1] if curve else math.inf):
                curve.append([cost, regret])
        sources = {"sources": dict(self.sources)} if self.sources else {}
        return record | sources | {"curve": curve} | self.notes

    def _regrets(self) -> list[float]:
        """After each run. That of a front is its hypervolume gap."""
        problem, regrets, regret, found = self.problem, [], math.inf, []
        truth = TrueFront.stored(problem.name) if problem.is_front else None
        for runs, run in enumerate(self.evaluations, start=1):
            if problem.noise:
                if design := self._answers.get(runs):
                    true = self.formulation.judge(design, *problem.model(**design))
                    regret = problem.regret(true.objective) if true.feasible else math.inf
            elif run.feasible and truth:
                found.append(list(run.objectives.values()))
                regret = max(0.0, truth.gap(problem.costs(np.transpose(found))))
            elif run.feasible:
                regret = min(regret, problem.regret(run.objective))
            regrets.append(regret)
        return regrets

    def _off_the_clock(self, function: Callable[..., Any], design: Design) -> Any:
        started = time.process_time()
        result = function(**design)
        self._started += time.process_time() - started
        return result
