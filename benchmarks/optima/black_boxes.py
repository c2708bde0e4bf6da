"""Every discrete combination in turn, with multistart SLSQP in each."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.optimize import minimize

from benchmarks.problems.problem import Problem, Responses
from openmdao_mixego import Constraint, Evaluation
from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.history import History

# Every combination gets a few starts, and the most promising get many more.
_STARTS_IN_ALL = 600
_FINALISTS = 5
_STARTS_A_FINALIST = 20
# Starts are the best of a larger sample, or a narrow basin would be missed.
_SAMPLES_A_START = 25
_NUDGES = np.geomspace(1e-1, 1e-4, 12)


class Derivation:
    """A search of one problem that spares no model runs, and shares no code with the optimiser."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem = _with_rules_as_constraints(problem)
        self.formulation = problem.formulation(seed=0)
        self.space = self.formulation.space
        self.rank = History(self.formulation).rank
        self.rng = np.random.default_rng(0)
        limits = [(c.lower, c.upper, c.scaler) for c in problem.constraints]
        self.lower, self.upper, self.scaler = np.hstack([np.empty((3, 0)), *limits])

    def best_by_combination(self) -> list[Evaluation]:
        """The best run in each combination of the discrete variables, best first."""
        points = list(self._combinations())
        if not self.space.continuous.size:
            return sorted(map(self.run, points), key=self.rank)
        starts = int(np.clip(_STARTS_IN_ALL // len(points), 1, _STARTS_A_FINALIST))
        found = sorted((self._multistart(point, starts) for point in points), key=self.rank)
        for place, first in enumerate(found[:_FINALISTS]):
            second = self._multistart(self.space.encode(first.design), _STARTS_A_FINALIST)
            found[place] = min(first, second, key=self.rank)
        best, *others = sorted(found, key=self.rank)
        return [self._polished(best), *others]

    def run(self, point: Floats) -> Evaluation:
        design = self.space.decode(point)
        return self.formulation.judge(design, *self.problem.model(**design))

    def _combinations(self) -> Iterator[Floats]:
        counts = [int(self.space.axes[column].count) for column in self.space.discrete]
        for levels in itertools.product(*map(range, counts)):
            quantiles = np.zeros((1, self.space.dimension))
            quantiles[0, self.space.discrete] = (np.array(levels) + 0.5) / counts
            yield self.space.spread(quantiles)[0]

    def _multistart(self, point: Floats, count: int) -> Evaluation:
        samples = self.space.sample(count * _SAMPLES_A_START, self.rng)
        samples[:, self.space.discrete] = point[self.space.discrete]
        starts = sorted(samples, key=lambda sample: self.rank(self.run(sample)))[:count]
        return min(map(self._descend, starts), key=self.rank)

    def _polished(self, best: Evaluation) -> Evaluation:
        """SLSQP can stall on a crease, so it starts again from ever closer by."""
        columns = self.space.continuous
        for distance in _NUDGES:
            point = self.space.encode(best.design)
            point[columns] = np.clip(self.rng.normal(point[columns], distance), 0, 1)
            best = min(best, self._descend(point), key=self.rank)
        return best

    def _descend(self, point: Floats) -> Evaluation:
        @lru_cache  # SLSQP asks for the cost and the constraints at the same places
        def outputs(*coordinates: float) -> Floats:
            point[self.space.continuous] = coordinates
            objective, constraints = self.problem.model(**self.space.decode(point))
            return np.hstack([objective, *(constraints[n] for n in self.formulation.constraints)])

        def margins(x: Floats) -> Floats:
            values = outputs(*x)[1:]
            return np.minimum(values - self.lower, self.upper - values) * self.scaler

        def misses(x: Floats) -> Floats:
            return ((outputs(*x)[1:] - self.upper) * self.scaler)[is_equality]

        start = point[self.space.continuous]
        is_equality = self.lower == self.upper
        factor = self.problem.objective.sign / max(abs(outputs(*start)[0]), 1)
        point[self.space.continuous] = minimize(
            lambda x: factor * outputs(*x)[0],
            start,
            method="SLSQP",
            bounds=[(0, 1)] * len(start),
            constraints=[
                {"type": "ineq", "fun": lambda x: margins(x)[~is_equality]},
                {"type": "eq", "fun": misses},
            ],
            options={"ftol": 1e-11, "maxiter": 30 * len(start)},
        ).x
        return self.run(point)


def _with_rules_as_constraints(problem: Problem) -> Problem:
    """With no conditions. Predicates stay rules."""
    limited = [rule for rule in problem.rules if rule.keys() - {"function", "name"}]

    def model(**design: Any) -> Responses:
        objective, values = problem.model(**design)
        return objective, values | {rule["name"]: rule["function"](design) for rule in limited}

    more = [Constraint(**{k: v for k, v in r.items() if k != "function"}) for r in limited]
    rules = [rule for rule in problem.rules if rule not in limited]
    constraints = [*problem.constraints, *more]
    return replace(problem, model=model, constraints=constraints, conditions=(), rules=rules)
