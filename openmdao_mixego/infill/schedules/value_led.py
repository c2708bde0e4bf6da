"""The schedule without gradients: the global search, the leader's descent, and a runner-up's."""

import numpy as np

from openmdao_mixego.formulation.history import History
from openmdao_mixego.infill.schedules.categories import Categories
from openmdao_mixego.infill.schedules.descents import LARGE_GAIN, Descents, gain_scale
from openmdao_mixego.infill.schedules.rota import Rota, Way
from openmdao_mixego.infill.schedules.status import Status
from openmdao_mixego.infill.strategies.proposal import Proposal

# The global search has every run until so many in a row have brought no large gain.
_PATIENCE = 6
# After that its share is 1 up to this many continuous variables, and then falls.
_FEW_VARIABLES = 9
# The leader's share: while its step promises a large gain, once it does not, and in the last
# part of the budget, which is _ENDGAME.
_DESCENDING, _POLISHING, _FINISHING = 0.5, 0.15, 6.0
_ENDGAME = 0.15
_RUNNER_UP = 0.15
# While nothing is feasible, a correction this short is worth its run.
_SHORT_CORRECTION = 0.03
# A run heads a basin of its own if no better run lies within this distance.
_APART = 0.3
_MOST_HEADS = 100


class ValueLed:
    """The global search leads while it gains. When it stalls, the descents get their turns."""

    def __init__(self, history: History) -> None:
        self._history, self._space = history, history.formulation.space
        self._descents = Descents(history, sloped=False)
        self._categories = Categories(self._descents)
        self._rota = Rota()
        self._patience = _PATIENCE
        self._best: int | None = None
        # A run from elsewhere that beats the leader's centre, and the runs that were started from.
        self._successor: int | None = None
        self._heads: set[int] = set()

    def __call__(self, status: Status) -> Proposal:
        self._review(self._descents.errands.settle(status))
        is_endgame = status.runs_left <= _ENDGAME * (status.runs_left + self._history.spent)
        if self._patience and not is_endgame:
            self._patience -= 1
            return status.global_step()
        descents = self._descents
        if self._successor is not None:
            self._heads.add(self._successor)
            descents.start(self._successor)
            self._successor = None
        if not descents.regions:
            return status.global_step()
        descents.leader.refresh()
        if status.runs_left <= 2 and (proposal := descents.finish(status)):
            return proposal
        leading = _DESCENDING if descents.gain(descents.leader) > LARGE_GAIN else _POLISHING
        shares: dict[Way, float] = {
            self._lead: _FINISHING if is_endgame else leading,
            _go_global: min(1, _FEW_VARIABLES / len(self._space.continuous)),
            self._challenge: 0 if is_endgame else _RUNNER_UP,
        }
        return self._rota(shares, status)

    def _review(self, unasked: list[int]) -> None:
        """See what the runs that no descent asked for have brought."""
        history = self._history
        before, self._best = self._best, history.best_index
        if self._best is not None and self._best in unasked:
            self._successor = self._best
            if before is None or self._is_large_gain(before, self._best):
                self._patience = _PATIENCE
        if not self._descents.regions or self._successor == self._best:
            return
        # Few runs meet an equality, so one that nearly does may lead too.
        leader, outputs = self._descents.leader, history.outputs
        held = leader.centre if self._successor is None else self._successor
        usable = [row for row in unasked if history.evaluations[row].violation < np.inf]
        if (row := min([held, *usable], key=lambda row: leader.step.merit(outputs[row]))) != held:
            self._successor = row

    def _is_large_gain(self, before: int, after: int) -> bool:
        history, descents = self._history, self._descents
        (was, held), (violation, cost) = (
            history.rank(history.evaluations[row]) for row in (before, after)
        )
        if was:
            return violation < 0.5 * was
        if descents.regions:
            held = min(held, descents.leader.cost)
        return held - cost > LARGE_GAIN * gain_scale(history, after)

    def _lead(self, status: Status) -> Proposal | None:
        descents, leader = self._descents, self._descents.leader
        has_feasible = bool(self._history.front_indices)
        is_near = not has_feasible and leader.correction().length < _SHORT_CORRECTION
        if is_near or descents.gain(leader) < LARGE_GAIN:
            return descents.secure(status, LARGE_GAIN / 3) or descents.follow(leader, status)
        return descents.follow(leader, status)

    def _challenge(self, status: Status) -> Proposal | None:
        """A descent that may yet overtake the leader; else a new one, in another level or basin."""
        descents = self._descents
        if proposal := descents.follow(descents.challenger(), status):
            return proposal
        if proposal := self._categories.trial(status, LARGE_GAIN):
            return proposal
        if (head := self._next_head()) is None:
            return None
        self._heads.add(head)
        return descents.follow(descents.start(head), status)

    def _next_head(self) -> int | None:
        """The best run that has no better one nearby, and that no descent has been at."""
        rows = self._history.ranking()[:_MOST_HEADS]
        points = self._history.points[rows]
        squares = self._space.distances(points, points)
        squares[np.triu_indices(len(rows))] = np.inf
        visited = self._heads | {region.centre for region in self._descents.regions}
        heads = (rows[i] for i in np.flatnonzero(squares.min(1) > _APART**2))
        return next((row for row in heads if row not in visited), None)


def _go_global(status: Status) -> Proposal:
    return status.global_step()
