"""The schedule for several objectives with gradients: descend to the ends, then into the gaps."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.history import History
from openmdao_mixego.infill.local.gradient_check import nudged, unforeseen
from openmdao_mixego.infill.pareto.tracing.aims import Aim, Aims, Gap
from openmdao_mixego.infill.pareto.tracing.backoff import Backoff
from openmdao_mixego.infill.pareto.tracing.outsets import USUAL_RADIUS, Outsets
from openmdao_mixego.infill.pareto.tracing.pursuit import Pursuit
from openmdao_mixego.infill.policy.bid import Bid, SearchState, always

# So many gaps are tried in one turn, before it passes to another kind of run.
_GAPS_A_TURN = 3
# Other categories may vie for an end in one turn of so many.
_RIVALRY = 4
# A gap's middle lies near the front: its first region is this share of the way between the sides.
_MIDDLE_RADIUS = 0.15
# The turns at which a run tests the gradients: a descent's own steps may miss where they are wrong.
_PROBES = 2, 16


class TraceFront:
    """Pursuits under way come first. Otherwise a run goes to the first of `_turns` to want it."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._aims, self._outsets = Aims(history), Outsets(history)
        self._categories = Backoff(history, least_wait=3)
        self._objectives = cycle(range(len(history.formulation.objectives)))
        self._pursuits: list[Pursuit] = []
        self._ends: dict[int, Pursuit] = {}
        self._turn = 0

    def observe(self, rows: list[int], state: SearchState) -> None:
        self._pursuits = [p for p in self._pursuits if state.is_waiting(p) or p.promise > 1]

    def bid(self, state: SearchState, floor: float) -> Bid | None:
        return next(filter(None, self._turns(state)))

    def _turns(self, state: SearchState) -> Iterator[Bid | None]:
        yield from (self._follow(pursuit, state) for pursuit in self._pursuits)
        self._turn += 1
        self._aims.update()
        if self._turn in _PROBES or state.gradient_check.is_unsure:
            yield self._probe(state)
        for _ in self._history.formulation.objectives:
            yield self._seek_end(next(self._objectives), state)
        if self._categories.claims(self._turn):
            yield self._try_category(state)
        for _ in range(_GAPS_A_TURN):
            if gap := self._aims.widest_gap(state.rng):
                proposal = self._fill(gap, state)
                yield proposal and proposal._replace(gain=np.exp(gap.log_gain))
        yield self._try_category(state)
        yield self._start_afresh(state)

    def _follow(self, pursuit: Pursuit, state: SearchState) -> Bid | None:
        """Its next step. One that has been run, or that a rule forbids, shrinks the region."""
        while not state.is_waiting(pursuit) and pursuit.promise > 1:
            if (point := state.admissible.admitted(pursuit.region.step.point)) is not None:
                return Bid(point, "descent", 1, 1, pursuit.gradient_test, pursuit, pursuit.learn)
            pursuit.region.shrink()
        return None

    def _seek_end(self, objective: int, state: SearchState) -> Bid | None:
        if (last := self._ends.get(objective)) in self._pursuits:
            return None
        rng = state.rng if self._turn % _RIVALRY == 2 else None
        if (pursuit := self._outsets.to_end(*self._aims.end(objective), last, rng)) is None:
            return None
        self._ends[objective] = pursuit
        self._pursuits.append(pursuit)
        return self._follow(pursuit, state)

    def _fill(self, gap: Gap, state: SearchState) -> Bid | None:
        if (pursuit := self._outsets.into_gap(gap, state.rng)) is None:
            return None
        if self._outsets.strays(pursuit.region.step.point, gap):
            scale = self._outsets.scale
            across = np.diff(scale(gap.sides), axis=0)[0]
            if (
                middle := state.admissible.admitted(scale.moved(gap.sides[0], across / 2))
            ) is not None:
                return self._start_at(middle, gap.aim, _MIDDLE_RADIUS * np.abs(across).max())
        self._pursuits.append(pursuit)
        return self._follow(pursuit, state)

    def _try_category(self, state: SearchState) -> Bid | None:
        """Run a design of the front in a category that has no gradients yet, and pursue that."""
        (aim, point), category = self._aims.anywhere(state.rng), self._outsets.category
        known = set(map(category, self._history.points[self._outsets.rows]))
        for move in state.rng.permutation(state.admissible.neighbours(point, state.rng)):
            if category(move) not in known and state.admissible.admitted(move) is not None:
                return self._start_at(move, aim, USUAL_RADIUS, self._categories)
        return None

    def _start_afresh(self, state: SearchState) -> Bid:
        aim, point = self._aims.anywhere(state.rng)[0], state.admissible.furthest(state.rng)
        return self._start_at(point, aim, USUAL_RADIUS)._replace(source="restart", gain=0.0)

    def _start_at(
        self, point: Floats, aim: Aim, radius: float, backoff: Backoff | None = None
    ) -> Bid:
        def pursue_from(row: int) -> None:
            if backoff:
                backoff.learn(row)
            if row in self._outsets.rows:
                self._pursuits.append(Pursuit(self._history, aim, row, radius))

        return Bid(point, "descent", 1, gradient_test=always, on_result=pursue_from)

    def _probe(self, state: SearchState) -> Bid | None:
        for row in self._outsets.rows[-1:]:
            point = state.admissible.admitted(nudged(self._history, row, state.rng))
            if point is not None and state.gradient_check.is_on:
                return Bid(point, "check", 1, gradient_test=unforeseen(self._history, row, point))
        return None
