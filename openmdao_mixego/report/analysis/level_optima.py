"""The best objective that the surrogates promise at each level of a choice, and its range.

All levels share one pool of candidate points. It starts from the runs and a random sample, and
grows by discrete moves, random steps and SLSQP from each level's leaders. So the work is bounded,
however many categories there are.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from openmdao_mixego.arrays import Floats, Indices
from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.space import Design
from openmdao_mixego.infill.searches.predicted_optimum import predicted_optimum
from openmdao_mixego.optimizers.results.limits import rule_normals
from openmdao_mixego.report.analysis.cross_validation import ValidatedSurrogates

# In standard deviations. An optimum seeks out the surrogates' errors, so two would be too few.
_REACH = 3.0
_SAMPLES = 800
_ROUNDS = 5
_MOST_MOVES = 3000
_MOST_SOLVES = 36
_MOST_RESTARTS = 4
_MOST_REPAIRS = 2
# The rest are in units of an output's spread.
_PENALTY = 3.0
_ACTIVE = 1e-3
_RESOLUTION = 1e-4


class Level(NamedTuple):
    column: int
    position: float


@dataclass(frozen=True)
class LevelOptimum:
    """The predicted best design at a level, and the range in which the true best should lie.

    `at_worst` is infinite if the level may have no feasible design at all.
    """

    design: Design
    value: float
    at_worst: float
    at_best: float


def level_optima(
    validated: ValidatedSurrogates, levels: Mapping[Level, Evaluation | None]
) -> dict[Level, LevelOptimum | None]:
    """`levels` holds each level's best run. None stands where nothing feasible is expected."""
    pool = _Pool(validated, list(levels))
    moves = int(np.clip(_MOST_MOVES / (_ROUNDS * len(levels)), 8, 100))
    for turn in range(_ROUNDS):
        for level in filter(pool.holds, levels):
            pool.explore(level, moves)
            pool.scatter(level, moves, step=0.3 * 0.6**turn)
            if turn == 0 or len(pool.solved) < _MOST_SOLVES:
                pool.polish(level)
    return {
        level: pool.optimum(level, run) if pool.holds(level) else None
        for level, run in levels.items()
    }


class _Pool:
    """Candidates, each with a cost, its deviation, a safety and a merit.

    The safety is the least margin, in deviations, of the limits that the real variables are not
    pressed against. Those that they are pressed against add to the cost's deviation instead.
    """

    def __init__(self, validated: ValidatedSurrogates, levels: Sequence[Level]) -> None:
        self.validated, self.space = validated, validated.space
        self.rng = np.random.default_rng(0)
        self.solved: set[bytes] = set()
        self._explored: set[bytes] = set()
        self.points = np.empty((0, self.space.dimension))
        self.active = np.empty(self.points.shape, dtype=bool)
        self.cost, self.deviation, self.safety, self.merit = np.empty((4, 0))
        runs = validated.history.points[validated.history.ranking()]
        swapped = np.tile(runs[0], (len(levels), 1))
        for point, level in zip(swapped, levels, strict=True):
            point[level.column] = level.position
            self.space.hierarchy.activate(point, int(self.space.free[level.column]), self.rng)
        self._add(np.vstack([runs, self.space.repair(swapped)]))
        self._add(self.space.sample(_SAMPLES, self.rng))

    def holds(self, level: Level) -> bool:
        """Whether any candidate has the level. The rules may forbid them all."""
        return bool(self._by_merit(level).size)

    def explore(self, level: Level, count: int) -> None:
        """Add up to `count` of the points one discrete move away from the level's leader."""
        leader = self.points[self._by_merit(level)[0]]
        neighbours = self.rng.permutation(self.space.neighbours(leader))
        if fresh := [point for point in neighbours if point.tobytes() not in self._explored]:
            self._explored.update(point.tobytes() for point in fresh[:count])
            self._add(np.array(fresh[:count]))

    def scatter(self, level: Level, count: int, step: float) -> None:
        """Add points scattered round the level's best in the optimistic view, to improve on it."""
        if not len(columns := self.space.ordered[self.space.ordered != level.column]):
            return
        rows = self._by_merit(level)
        lower_bounds = self.cost[rows] - _REACH * self.deviation[rows]
        order = np.argsort(
            np.where(self.safety[rows] < -_REACH, np.inf, lower_bounds), kind="stable"
        )
        points = self.points[self.rng.choice(rows[order[:3]], count)]
        points[:, columns] += self.rng.normal(0, step, (count, len(columns)))
        self._add(self.space.snap(points))

    def polish(self, level: Level) -> None:
        """Optimise the real variables in the level's most promising category not yet solved."""
        if not self.space.continuous.size:
            return
        for start in self.points[self._by_merit(level)]:
            if (category := start[self.space.discrete].tobytes()) not in self.solved:
                self.solved.add(category)
                self._add(self._solve(start)[None], optimum=True)
                return

    def optimum(self, level: Level, run: Evaluation | None) -> LevelOptimum | None:
        """Whatever the surrogates say, a level is at least as good as a feasible run of it."""
        rows, sign = self._by_merit(level), self.validated.history.formulation.objective.sign
        cost, reach, safety = self.cost[rows], _REACH * self.deviation[rows], self.safety[rows]
        # The expected, pessimistic and optimistic views: each admits its own candidates.
        views = np.array([[0], [1], [-1]])
        costs = sign * self.validated.value(cost + views * reach)
        costs[safety < views * _REACH] = np.inf
        seen = sign * run.objective if run and run.feasible else np.inf
        if (least := np.minimum(costs.min(1), seen))[0] == np.inf:
            return None
        leader = self.space.decode(self.points[rows[costs[0].argmin()]])
        return LevelOptimum(
            run.design if run and least[0] == seen else leader, *map(float, sign * least)
        )

    def _solve(self, point: Floats) -> Floats:
        """SLSQP gets few steps at a time, so it goes on while it is closing in on the limits."""
        violation = np.inf
        for _ in range(_MOST_RESTARTS):
            point, before = predicted_optimum(self.validated.surrogates, point), violation
            violation = -self.validated.margins(point[None])[0].min(initial=0)
            if not _RESOLUTION < violation < before / 2:
                break
        return point

    def _by_merit(self, level: Level) -> Indices:
        here = np.abs(self.points[:, level.column] - level.position) < 1e-12
        rows = np.flatnonzero(here & self.active[:, level.column])
        return rows[self.merit[rows].argsort(kind="stable")]

    def _add(self, points: Floats, optimum: bool = False) -> None:
        """Of the points that break a rule, a few are repaired and the rest are dropped."""
        broken = np.flatnonzero(~self.space.allowed(points))
        points[broken[:_MOST_REPAIRS]] = self.space.repair(points[broken[:_MOST_REPAIRS]])
        if not len(points := points[self.space.allowed(points)] if broken.size else points):
            return
        cost, deviation = self.validated.cost(points)
        margins, deviations = self.validated.margins(points)
        violations = np.maximum(-margins, 0)
        multipliers = np.zeros(margins.shape[1])
        if optimum:
            multipliers = self._multipliers(points[0], margins[0], deviations[0])
        # The errors all come of the same gap between the runs, so they are not taken to cancel.
        deviation = np.maximum(deviation + deviations @ multipliers, _RESOLUTION)
        safety = np.min(margins / deviations, axis=1, where=multipliers == 0, initial=np.inf)
        self.points = np.vstack([self.points, points])
        self.active = np.vstack([self.active, self.space.active(points)])
        self.cost = np.append(self.cost, cost + violations @ multipliers)
        self.deviation = np.append(self.deviation, deviation)
        self.safety = np.append(self.safety, safety)
        self.merit = np.append(self.merit, cost + _PENALTY * violations.sum(1))

    def _multipliers(self, point: Floats, margins: Floats, deviations: Floats) -> Floats:
        """Lagrange multipliers: what an error in each margin does to the cost of an optimum."""
        bounds, multipliers = self.validated.bounds, np.zeros(len(margins))
        tolerances = np.array([bound.tolerance / bound.surrogate.spread for bound in bounds])
        slopes, near = self.validated.slopes(point), _ACTIVE + tolerances
        # No multiplier can be put on a limit whose error the real variables could not make good.
        movable = np.abs(slopes[1:]).sum(1) > near + _REACH * deviations
        active = np.flatnonzero(movable & (np.abs(margins) < near))
        equalities = active[[bounds[i].lower == bounds[i].upper for i in active]]
        x = point[self.space.continuous]
        rules = rule_normals(self.space, point, np.ones(len(x)))
        walls = np.vstack([np.diag((x < 1e-6) - 1.0 * (x > 1 - 1e-6)), rules])
        normals = np.vstack([slopes[1:][active], -slopes[1:][equalities], walls])
        weights = nnls(normals.T, slopes[0], maxiter=30 * len(normals))[0]
        np.add.at(multipliers, np.append(active, equalities), weights[: -len(walls)])
        return multipliers
