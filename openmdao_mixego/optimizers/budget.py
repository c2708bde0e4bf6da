"""What a study may still spend, in runs and in cost, and what a run is expected to cost."""

import math
import sys
from collections.abc import Callable

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.fidelity import positive
from openmdao_mixego.formulation.history import History

# The `max_evals` of a study that its cost alone limits.
NO_LIMIT = sys.maxsize
# A cost function is tried on so many designs before any run.
_TRIALS = 32
# Against the scatter of the clock, a variable is thought to change the time by as much.
_RIDGE = 0.3


class Budget:
    """A gradient costs as much as its run. A `depth` counts levels down from the accurate one."""

    def __init__(self, history: History, max_evals: int, max_cost: float | None) -> None:
        self._history, self._formulation = history, history.formulation
        self.max_evals = max_evals
        self.max_cost = math.inf if max_cost is None else positive("max_cost", max_cost)
        self._weights = 0, np.zeros(0)
        space, cheapest = self._formulation.space, self._formulation.level_cost()
        if callable(self._formulation.cost_function):
            points = space.sample(_TRIALS, np.random.default_rng(0))
            cheapest = min(self.expected(points[space.allowed(points)]), default=0.0)
        if self.max_cost < cheapest and self._formulation.cost_function != "seconds":
            raise ValueError(
                f"max_cost is {max_cost:g}, but one accurate run costs about {cheapest:g}. "
                "Raise max_cost."
            )

    @property
    def runs_left(self) -> int:
        return self.max_evals - self._history.spent - self._history.cheap_spent

    @property
    def cost_left(self) -> float:
        """Round-off must not cost a study its last run."""
        return self.max_cost * (1 + 1e-12) - self._history.cost_spent

    @property
    def awaits_a_time(self) -> bool:
        """Whether the budget is in seconds, and no run has yet shown how long one takes."""
        is_timed = self._formulation.cost_function == "seconds" and self.max_cost < math.inf
        return is_timed and not any(run.seconds for run in self._history.runs)

    def spares(self, runs: int, cost: float) -> bool:
        """For the cheap levels. Half is kept for accurate runs, and always enough for one."""
        history = self._history
        most_runs = min(self.max_evals // 2 - history.cheap_spent, self.runs_left - 1)
        most_cost = min(self.max_cost / 2 - history.cheap_cost_spent, self.cost_left - self.usual())
        return runs <= most_runs and cost <= most_cost

    def expected(self, points: Floats, depth: int = 0) -> Floats:
        formulation = self._formulation
        level = np.full(len(points), formulation.level_cost(depth))
        if formulation.cost_function == "seconds":
            return level * np.exp(self._features(points, np.full(len(points), depth)) @ self._fit())
        if formulation.cost_function is None:
            return level
        return level * np.array([*map(formulation.design_cost, formulation.space.designs(points))])

    def relative_costs(self) -> Callable[[Floats], Floats] | None:
        """What runs would cost beside one at the best design; None if all cost the same."""
        if self._formulation.cost_function is None:
            return None
        usual = self.usual()
        return lambda points: self.expected(points) / usual

    def accurate_runs(self, cost: float) -> int:
        """How many that buys."""
        return NO_LIMIT if cost == math.inf else int(min(cost / self.usual(), NO_LIMIT))

    def usual(self, depth: int = 0) -> float:
        """Of a run at the best design, or else at any."""
        space, rows = self._formulation.space, self._history.ranking()[:1]
        if self._formulation.cost_function is None:
            return self._formulation.level_cost(depth)
        points = self._history.points[rows] if rows else space.allowed_examples[:_TRIALS]
        return float(self.expected(points, depth).mean())

    def _fit(self) -> Floats:
        """The logarithm of the time is taken as a sum of the variables' and the level's effects."""
        formulation, runs = self._formulation, [r for r in self._history.runs if r.seconds]
        if self._weights[0] != len(runs) or not runs:
            points = np.array([formulation.space.encode(run.design) for run in runs])
            points = np.nan_to_num(points.reshape(len(runs), formulation.space.dimension))
            depths = np.array([formulation.depth_of(run.fidelity) for run in runs], dtype=int)
            logs = np.log([run.run_cost for run in runs]) - np.log(
                [*map(formulation.level_cost, depths)]
            )
            features = self._features(points, depths)
            weights = np.zeros(features.shape[1])
            weights[0] = -30.0  # before the first run, any is thought to fit
            if runs:
                gram = features @ features.T + _RIDGE * np.eye(len(runs))
                weights = features.T @ np.linalg.solve(gram, logs)
            self._weights = len(runs), weights
        return self._weights[1]

    def _features(self, points: Floats, depths: np.ndarray) -> Floats:
        """The first is large, so that the ridge leaves the mean alone."""
        space, fidelity = self._formulation.space, self._formulation.fidelity
        levels = zip(space.categorical, space.level_counts, strict=True)
        return np.hstack(
            [
                np.full((len(points), 1), 20.0),
                2 * space.decades.to_log(points)[:, space.ordered].clip(0, 1),
                *(points[:, [column]] == np.arange(count) for column, count in levels),
                depths[:, None] == np.arange(len(fidelity.costs) if fidelity else 0),
            ]
        )
