"""A study as the global peers take it: a real variable's coordinate, and a discrete one's rank."""

import math

import numpy as np

from benchmarks.study import Study
from openmdao_mixego.arrays import Floats
from openmdao_mixego.optimizers.initial_design import latin_hypercube


class Ranks:
    """`counts` holds each axis's number of levels, which is 0 for a real one.

    A constraint element is a *limit* for each side that it has, so an equality is a band.
    """

    def __init__(self, study: Study) -> None:
        self.study, self.space = study, study.formulation.space
        self.counts = np.array(
            [0 if a.count == math.inf else int(a.count) for a in self.space.axes]
        )
        self.is_choice = np.isin(np.arange(len(self.counts)), self.space.categorical)
        limits = [(c.lower, c.upper, c.scaler, c.tolerance) for c in study.problem.constraints]
        self.lower, self.upper, self.scaler, self.tolerance = np.hstack([np.empty((4, 0)), *limits])
        self.limit_count = int(np.isfinite([self.lower, self.upper]).sum())

    def initial_points(self) -> Floats:
        """Of the published size, or else enough to try every level. Under conditions or rules it
        is as small as ours and starts from the baseline, or the peers would lose by that alone."""
        problem, space, rng = self.study.problem, self.space, np.random.default_rng(self.study.seed)
        if problem.conditions or problem.rules:
            points = latin_hypercube(space, space.dimension + 4, rng)
            return np.vstack([space.encode(self.study.baseline), points[1:]])
        size = problem.n_doe or max([2 * space.dimension + 4, *space.level_counts])
        return latin_hypercube(space, size, rng)

    def points(self, ranks: Floats) -> Floats:
        ranks = np.atleast_2d(np.asarray(ranks, dtype=float))
        return self.space.spread(np.where(self.counts, (ranks + 0.5) / self.counts.clip(1), ranks))

    def of(self, points: Floats) -> Floats:
        ranks = points.copy()
        for column in np.flatnonzero(self.counts):
            count = self.counts[column]
            levels = self.space.axes[column].spread((np.arange(count) + 0.5) / count)
            ranks[:, column] = np.abs(points[:, column, None] - levels).argmin(1)
        return ranks

    def results(self, point: Floats) -> tuple[Floats, Floats]:
        """Run the model: the costs to minimise, and the constraints' elements."""
        problem, run = self.study.problem, self.study.run(self.space.decode(point))
        objectives, values = np.split(
            self.study.formulation.outputs(run), [len(problem.objectives)]
        )
        return problem.costs(objectives), values

    def run(self, ranks: Floats) -> tuple[Floats, Floats]:
        """The costs, and each limit's excess, which is at most 0 where it is kept."""
        costs, values = self.results(self.points(ranks)[0])
        excesses = np.array([self.lower - values, values - self.upper]) * self.scaler
        return costs, (excesses - self.tolerance)[np.isfinite([self.lower, self.upper])]
