"""The true fronts: from a closed form, or by SLSQP under epsilon constraints."""

import heapq
import itertools
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

from benchmarks.problems.problem import Problem
from benchmarks.problems.true_front import TrueFront
from openmdao_mixego.arrays import Floats

_STARTS = 2
# A stretch of front is taken as straight once its rectangle is this share of the whole.
_FINEST_AREA = 1e-4


class _Solution(NamedTuple):
    costs: Floats
    x: Floats


class _Category:
    """The real variables, with the discrete ones fixed."""

    def __init__(self, problem: Problem, levels: Floats) -> None:
        self._problem, self._levels = problem, levels
        self.space = problem.formulation(0).space
        self._results = lru_cache(64)(self._run)

    def least(self, weights: Floats, limit: float, start: Floats) -> _Solution | None:
        """The least weighted cost by SLSQP, with the second cost kept below `limit`."""
        size = np.abs(self._results(tuple(start))[0]) + 1e-12

        def margins(x: Floats) -> Floats:
            costs, inside = self._results(tuple(x))
            return np.append(inside, min((limit - costs[1]) / size[1], 1))

        x = minimize(
            lambda x: weights @ (self._results(tuple(x))[0] / size),
            start,
            method="SLSQP",
            bounds=Bounds(0, 1),
            constraints={"type": "ineq", "fun": margins},
            options={"maxiter": 30, "ftol": 1e-7},
        ).x
        return _Solution(self._results(tuple(x))[0], x) if margins(x).min() > -1e-6 else None

    def ends(self, rng: np.random.Generator) -> list[_Solution]:
        ends = []
        for index, weights in enumerate(np.eye(2) + 1e-5):
            starts = rng.uniform(0.1, 0.9, (_STARTS, len(self.space.continuous)))
            found = filter(None, (self.least(weights, np.inf, start) for start in starts))
            ends += sorted(found, key=lambda solution, i=index: solution.costs[i])[:1]
        return ends

    def _run(self, x: tuple[float, ...]) -> tuple[Floats, Floats]:
        point = np.empty(self.space.dimension)
        point[self.space.discrete], point[self.space.continuous] = self._levels, np.clip(x, 0, 1)
        objectives, values = self._problem.model(**self.space.decode(point))
        margins = [c.margins(values[c.name]) * c.scaler for c in self._problem.constraints]
        return self._problem.costs(objectives), np.concatenate(margins)


def by_bisection(problem: Problem) -> Floats:
    """Two objectives: every category's ends, then epsilon constraints wherever it might win."""
    space, rng = problem.formulation(0).space, np.random.default_rng(0)
    axes = [space.axes[column] for column in space.discrete]
    grids = [axis.spread((np.arange(axis.count) + 0.5) / axis.count) for axis in axes]
    categories = [_Category(problem, np.array(levels)) for levels in itertools.product(*grids)]
    ends = {category: category.ends(rng) for category in categories}
    costs = np.array([end.costs for pair in ends.values() for end in pair])
    whole = TrueFront.of(costs)
    area, order = np.prod(np.subtract(whole.nadir, whole.ideal)), itertools.count()
    stretches: list[Any] = []
    chords = []

    def queue(category: _Category, left: _Solution, right: _Solution) -> None:
        if (share := -np.prod(left.costs - right.costs) / area) > _FINEST_AREA:
            heapq.heappush(stretches, (-share, next(order), category, left, right))
        else:
            chords.append(np.linspace(left.costs, right.costs, 100))

    for category, pair in ends.items():
        if len(pair) == 2:
            queue(category, *pair)
    while stretches:
        *_, category, left, right = heapq.heappop(stretches)
        if (costs <= np.minimum(left.costs, right.costs)).all(1).any():
            continue
        limit = (left.costs[1] + right.costs[1]) / 2
        starts = (left.x + right.x) / 2, right.x
        solutions = (category.least(np.array([1, 1e-5]), limit, start) for start in starts)
        if middle := next(filter(None, solutions), None):
            costs = np.vstack([costs, middle.costs])
            queue(category, left, _Solution(np.array([middle.costs[0], limit]), middle.x))
            queue(category, middle, right)
    return np.vstack([costs, *chords])


def true_front(problem: Problem) -> TrueFront:
    if problem.efficient is None:
        return TrueFront.of(by_bisection(problem))
    return TrueFront.of(
        np.vstack([problem.costs(problem.model(**d)[0]) for d in problem.efficient()])
    )
