"""What a proposer is: what it is given, and what it offers."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.history import History
from openmdao_mixego.gp.surrogates import Surrogates
from openmdao_mixego.infill.admissible import AdmissibleSet, Level, ranking_in
from openmdao_mixego.infill.criteria.global_model import GlobalModel
from openmdao_mixego.infill.local.gradient_check import GradientCheck
from openmdao_mixego.infill.pareto.scale import last_progress

# From a run's flat outputs to whether its gradients are worth taking. It must survive pickling.
GradientTest = Callable[[Floats], bool]

# An objective near 0 is no measure of a gain, so the scale is at least this share of the spread.
_LEAST_SCALE = 1e-3
# A run makes progress if it gains this share of the scale, or removes this share of the violation.
_PROGRESS = 5e-3


def always(outputs: Floats) -> bool:
    return True


def scale_of(history: History) -> float:
    """What gains are shares of: the best objective's size, or the runs' spread if less."""
    costs = history.costs[:, 0]
    best = costs[history.ranking()[0]]
    gaps = np.abs(costs[np.isfinite(costs)] - best)
    size = max(abs(best), _LEAST_SCALE * np.median(gaps))
    return float(min(size or np.inf, gaps.max() or size)) or 1.0


class Bid(NamedTuple):
    """An offer of the next run.

    Attributes
    ----------
    source : who proposes it, as `Evaluation.source` will say.
    gain, cost : what it should lead to, as a share of the scale, and in how many runs.
    owner : what must wait for its result.
    on_result : takes the row of its result. With none, every proposer observes that row.
    is_unfinished : whether it belongs to work that must be finished, however little it gains.
    """

    point: Floats
    source: str
    gain: float = 0.0
    cost: float = 1.0
    gradient_test: GradientTest | None = None
    owner: Hashable = None
    on_result: Callable[[int], object] | None = None
    is_unfinished: bool = False

    @property
    def worth(self) -> float:
        return self.gain / self.cost


@dataclass(frozen=True)
class SearchState:
    """Where a study stands. The global surrogates are fitted only if they are asked for.

    Attributes
    ----------
    pending : the bids that were accepted, and whose results are not in.
    least_gain : the share of the scale that is worth a run.
    compared : the levels that each need a best design of their own.
    level : the one of them whose state this is, if any.
    confirmations : the runs that a cheap model still asks for, once it has explored in this
        search's place; None if none has.
    """

    history: History
    admissible: AdmissibleSet
    pending: Sequence[Bid]
    runs_left: int
    least_gain: float
    rng: np.random.Generator
    surrogates: Callable[[], Surrogates]
    gradient_check: GradientCheck
    compared: Sequence[Level] = ()
    level: Level | None = None
    confirmations: Sequence[Bid] | None = None

    def within(self, level: Level | None) -> "SearchState":
        """The search for one level's own best design."""
        if level is None:
            return self
        points = self.history.points[self.history.ranking()]
        return replace(self, admissible=self.admissible.within(level, points), level=level)

    @property
    def budget_left(self) -> float:
        return self.runs_left / (self.runs_left + self.history.spent + len(self.pending))

    @property
    def is_delegated(self) -> bool:
        """Whether a cheap model looks after the other basins and categories."""
        return self.confirmations is not None and not self.level

    @property
    def is_closing(self) -> bool:
        """Whether only enough runs are left to make each leader feasible."""
        return self.runs_left <= 2 + len(self.compared)

    @cached_property
    def rows(self) -> list[int]:
        """The runs in the level, from best to worst."""
        return ranking_in(self.level, self.history)

    @property
    def best_cost(self) -> float:
        """Infinite while no run is feasible."""
        runs, row = self.history.evaluations, next(iter(self.rows), None)
        return np.inf if row is None or not runs[row].feasible else self.history.rank(runs[row])[1]

    @cached_property
    def global_model(self) -> GlobalModel:
        history, space = self.history, self.admissible.space
        pending = np.reshape([bid.point for bid in self.pending], (-1, space.dimension))
        best = self.best_cost
        if not self.level and (estimate := history.estimate) and best < np.inf:
            best = history.formulation.objective.sign * estimate.mean
        return GlobalModel(
            history, self.surrogates().within(space), pending, best, self.budget_left
        )

    @cached_property
    def scale(self) -> float:
        return scale_of(self.history)

    @cached_property
    def sources(self) -> list[str | None]:
        """Who chose each run, the pending ones included."""
        return [run.source for run in self.history.evaluations] + [b.source for b in self.pending]

    @cached_property
    def fruitless(self) -> list[str | None]:
        """The sources of the runs since the last that made progress in the level."""
        history, since, held = self.history, 0, (np.inf, np.inf)
        if len(history.formulation.objectives) > 1 and history.front_indices:
            return self.sources[last_progress(history) :]
        for row in sorted(self.rows):
            violation, cost = history.rank(history.evaluations[row])
            is_cheaper = violation == 0 and cost < held[1] - _PROGRESS * self.scale
            if violation < (1 - _PROGRESS) * held[0] or is_cheaper:
                since, held = row + 1, (violation, cost)
        return self.sources[since:]

    def priority(self, bid: Bid) -> tuple[float, bool, float]:
        """Of the bids that are not worth a run, those for unfinished work come first."""
        return max(bid.worth, self.least_gain), bid.is_unfinished, bid.worth

    def is_waiting(self, owner: Hashable) -> bool:
        return any(bid.owner is owner for bid in self.pending)


class Proposer(Protocol):
    def observe(self, rows: list[int], state: SearchState) -> None:
        """Take in new runs that no bid was waiting for."""

    def bid(self, state: SearchState, floor: float) -> Bid | None:
        """Its best offer in the state's level. One worth less than `floor` need only be rough."""


class Restarts(Protocol):
    def owed(self, state: SearchState) -> int:
        """How many more must fail before other basins have had a fair trial."""

    def bid(self, state: SearchState) -> Bid | None: ...
