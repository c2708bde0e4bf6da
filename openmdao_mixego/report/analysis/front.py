"""The front of several objectives: its ends, its growth, and which level wins where."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import moocore
import numpy as np

from openmdao_mixego.arrays import Floats, Indices
from openmdao_mixego.formulation.axes import Axis, LevelAxis
from openmdao_mixego.formulation.history import History
from openmdao_mixego.formulation.space import Space
from openmdao_mixego.report.analysis.elements import present
from openmdao_mixego.report.wording import element_text

# With each objective scaled so that the front spans 0 to 1.
_REFERENCE = 1.1
# Past this many objectives, the exact hypervolume of a large front takes seconds.
_MOST_EXACT = 4
_MOST_STEPS = 200
# An integer of up to this many values is a choice, such as the number of stages.
_MOST_COUNTS = 10


@dataclass(frozen=True)
class Choice:
    """A discrete axis, with its level in each design of the front; None where it is inactive."""

    axis: Axis
    levels: list[str | None]


def choice_columns(space: Space) -> list[int]:
    axes = enumerate(space.axes)
    return [c for c, axis in axes if isinstance(axis, LevelAxis) or axis.count <= _MOST_COUNTS]


class Front:
    """The designs that no other dominates. A *place* is a position in `indices`.

    Attributes
    ----------
    indices : their rows in the history.
    values : the objectives, of shape (designs, objectives), in the user's units.
    """

    def __init__(self, history: History) -> None:
        self.history, self.objectives = history, history.formulation.objectives
        self.indices = history.front_indices
        self._costs = history.costs
        self._feasible = np.array([run.feasible for run in history.evaluations], dtype=bool)
        self.values = history.outputs[self.indices, : len(self.objectives)]

    def __len__(self) -> int:
        return len(self.indices)

    @property
    def ends(self) -> list[int]:
        """For each objective, the place of the design that is best in it."""
        return self._costs[self.indices].argmin(0).tolist()

    @property
    def across(self) -> int:
        """The objective to read the front along: the first that is a price to pay."""
        return next((i for i, o in enumerate(self.objectives) if not o.maximize), 0)

    def shares(self, counts: Iterable[int]) -> Floats:
        """The share of the front's hypervolume that the first so many evaluations had."""
        whole = self._volume(len(self.history))
        return np.array([min(self._volume(count) / whole, 1) for count in counts])

    @cached_property
    def growth(self) -> tuple[Indices, Floats]:
        """Numbers of runs, from the first to the last, and the share that each had."""
        runs = np.unique(np.linspace(1, len(self.history), _MOST_STEPS).round()).astype(np.intp)
        return runs, self.shares(runs)

    @property
    def choice(self) -> Choice | None:
        return next(iter(self.choices), None)

    @cached_property
    def choices(self) -> list[Choice]:
        """First the one that says most about where on the front a design lies."""
        space = self.history.formulation.space
        runs = [self.history.evaluations[index] for index in self.indices]
        designs = [{e.axis: e.value for e in present(space, r.design, r.inactive)} for r in runs]
        choices = [
            Choice(axis, [element_text(axis, d[axis]) if axis in d else None for d in designs])
            for axis in (space.axes[column] for column in choice_columns(space))
            if any(axis in design for design in designs)
        ]
        return sorted(choices, key=self._telling, reverse=True)

    def _telling(self, choice: Choice) -> tuple[bool, bool, float]:
        """One that varies, one that every design has, and then by the adjusted R²."""
        levels, costs = np.array(choice.levels, dtype=object), self._scaled[self.indices]
        groups = [costs[levels == level] for level in set(choice.levels)]
        unexplained = 1.0
        if 1 < len(groups) < len(costs):
            within = sum(((group - group.mean(0)) ** 2).sum() for group in groups)
            unexplained = within / (len(costs) - len(groups)) / costs.var(0, ddof=1).sum()
        return len(groups) > 1, None not in choice.levels, -unexplained

    @cached_property
    def _scaled(self) -> Floats:
        """Every run's costs. Where the front has no extent, the feasible runs give the scale."""
        own = self._costs[self.indices]
        spans, wider = np.ptp(own, axis=0), np.ptp(self._costs[self._feasible], axis=0)
        return (self._costs - own.min(0)) / np.where(spans, spans, np.where(wider, wider, 1))

    def _volume(self, count: int) -> float:
        costs = self._scaled[:count][self._feasible[:count]]
        if not len(costs := costs[(costs < _REFERENCE).all(1)]):
            return 0.0
        costs, reference = moocore.filter_dominated(costs), [_REFERENCE] * costs.shape[1]
        if costs.shape[1] <= _MOST_EXACT:
            return moocore.hypervolume(costs, ref=reference)
        return moocore.hv_approx(costs, ref=reference, nsamples=4096)
