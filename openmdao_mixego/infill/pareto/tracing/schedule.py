"""The schedule for several objectives with gradients: descend to the ends, then into the gaps."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.history import History
from openmdao_mixego.infill.local.gradient_check import nudged, unforeseen
from openmdao_mixego.infill.local.neighbourhood import Neighbourhood
from openmdao_mixego.infill.pareto.tracing.aims import Aim, Aims, Gap, JoinsFront
from openmdao_mixego.infill.pareto.tracing.backoff import Backoff
from openmdao_mixego.infill.pareto.tracing.outsets import USUAL_RADIUS, Outsets
from openmdao_mixego.infill.pareto.tracing.pursuit import Pursuit
from openmdao_mixego.infill.schedules.errands import Errands
from openmdao_mixego.infill.schedules.rota import Rota, Way
from openmdao_mixego.infill.schedules.status import Status
from openmdao_mixego.infill.strategies.proposal import Proposal, always

# Where the global surrogates guide best, they have so many runs for each of the descents'.
_GUIDED = 4.0
# So many gaps are tried in one turn, before it passes to another kind of run.
_GAPS_A_TURN = 3
# Other categories may vie for an end in one turn of so many.
_RIVALRY = 4
# A gap's middle lies near the front: its first region is this share of the way between the sides.
_MIDDLE_RADIUS = 0.15
# The turns at which a run tests the gradients: a descent's own steps may miss where they are wrong.
_PROBES = 2, 16


class TraceFront:
    """Pursuits under way come first. Otherwise a run goes to the first of `_turns` to want it.

    With few variables the global surrogates waste fewer runs than descents do, so they have a set
    share besides. With more, they have turns as long as they add to the front.
    """

    def __init__(self, history: History) -> None:
        self._history = history
        self._aims, self._outsets, self._errands = Aims(history), Outsets(history), Errands()
        self._categories = Backoff(history, least_wait=3)
        self._global = Backoff(history, least_wait=1)
        self._rota = Rota()
        self._objectives = cycle(range(len(history.formulation.objectives)))
        self._pursuits: list[Pursuit] = []
        self._ends: dict[int, Pursuit] = {}
        self._turn = 0

    def __call__(self, status: Status) -> Proposal:
        self._errands.settle(status)
        self._pursuits = [p for p in self._pursuits if self._errands.is_waiting(p) or p.promise > 1]
        guided = _GUIDED * status.guidance
        shares: dict[Way, float] = {self._trace: 1.0, self._guided: guided}
        return self._rota(shares, status)

    def _trace(self, status: Status) -> Proposal:
        return next(filter(None, self._turns(status)))

    def _turns(self, status: Status) -> Iterator[Proposal | None]:
        yield from (self._follow(pursuit, status) for pursuit in self._pursuits)
        self._turn += 1
        self._aims.update()
        if self._turn in _PROBES:
            yield self._probe(status)
        for _ in self._history.formulation.objectives:
            yield self._seek_end(next(self._objectives), status)
        if self._categories.claims(self._turn):
            yield self._try_category(status)
        if self._global.claims(self._turn):
            yield self._global_step(status)
        for _ in range(_GAPS_A_TURN):
            if gap := self._aims.widest_gap(status.rng):
                proposal = self._fill(gap, status)
                yield proposal and proposal._replace(log_ei=gap.log_gain)
        yield self._global_step(status)
        yield self._try_category(status)
        yield self._start_afresh(status)

    def _follow(self, pursuit: Pursuit, status: Status) -> Proposal | None:
        """Its next step. One that has been run, or that a rule forbids, shrinks the region."""
        while not self._errands.is_waiting(pursuit) and pursuit.promise > 1:
            if (point := status.admitted(pursuit.region.step.point)) is not None:
                self._errands.send(point, pursuit, pursuit.learn)
                return Proposal(point, gradient_test=pursuit.gradient_test)
            pursuit.region.shrink()
        return None

    def _seek_end(self, objective: int, status: Status) -> Proposal | None:
        if (last := self._ends.get(objective)) in self._pursuits:
            return None
        rng = status.rng if self._turn % _RIVALRY == 2 else None
        if (pursuit := self._outsets.to_end(*self._aims.end(objective), last, rng)) is None:
            return None
        self._ends[objective] = pursuit
        self._pursuits.append(pursuit)
        return self._follow(pursuit, status)

    def _fill(self, gap: Gap, status: Status) -> Proposal | None:
        if (pursuit := self._outsets.into_gap(gap, status.rng)) is None:
            return None
        if self._outsets.strays(pursuit.region.step.point, gap):
            scale = self._outsets.scale
            across = np.diff(scale(gap.sides), axis=0)[0]
            if (middle := status.admitted(scale.moved(gap.sides[0], across / 2))) is not None:
                return self._start_at(middle, gap.aim, _MIDDLE_RADIUS * np.abs(across).max())
        self._pursuits.append(pursuit)
        return self._follow(pursuit, status)

    def _try_category(self, status: Status) -> Proposal | None:
        """Run a design of the front in a category that has no gradients yet, and pursue that."""
        (aim, point), category = self._aims.anywhere(status.rng), self._outsets.category
        known = set(map(category, self._history.points[self._outsets.rows]))
        for move in status.rng.permutation(status.region.neighbours(point, status.rng)):
            if category(move) not in known and status.admitted(move) is not None:
                return self._start_at(move, aim, USUAL_RADIUS, self._categories)
        return None

    def _guided(self, status: Status) -> Proposal | None:
        """With no initial design the surrogates may not have met a level, and cannot judge it.

        So in the first half of the budget, such levels are first tried on designs of the front.
        """
        region, columns = status.region, status.region.space.categorical
        if len(region.taken) < status.runs_left:
            self._aims.update()
            aim, point = self._aims.anywhere(status.rng)
            for move in status.rng.permutation(region.neighbours(point, status.rng)):
                is_met = np.isclose(self._history.points[:, columns], move[columns]).any(0)
                if not is_met.all() and (admitted := status.admitted(move)) is not None:
                    return self._start_at(admitted, aim, USUAL_RADIUS)
        return self._global_step(status)

    def _global_step(self, status: Status) -> Proposal | None:
        if not status.can_go_global:
            return None
        proposal = status.global_step()
        self._errands.send(proposal.point, None, self._global.learn)
        return proposal._replace(gradient_test=JoinsFront.of(self._history))

    def _start_afresh(self, status: Status) -> Proposal:
        aim, point = self._aims.anywhere(status.rng)[0], status.region.furthest(status.rng)
        return self._start_at(point, aim, USUAL_RADIUS)._replace(log_ei=-np.inf)

    def _start_at(
        self, point: Floats, aim: Aim, radius: float, backoff: Backoff | None = None
    ) -> Proposal:
        def pursue_from(row: int) -> None:
            if backoff:
                backoff.learn(row)
            if row in self._outsets.rows:
                self._pursuits.append(Pursuit(self._history, aim, row, radius))

        self._errands.send(point, None, pursue_from)
        return Proposal(point, gradient_test=always)

    def _probe(self, status: Status) -> Proposal | None:
        for row in self._outsets.rows[-1:]:
            near = Neighbourhood(self._history, row)
            if (point := status.admitted(nudged(near, status.rng))) is not None:
                return Proposal(point, gradient_test=unforeseen(near, point))
        return None
