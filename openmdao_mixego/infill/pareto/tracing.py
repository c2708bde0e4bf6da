"""The schedule for several objectives with gradients: descend to the ends, then into the gaps."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from openmdao_mixego.arrays import Floats, Indices
from openmdao_mixego.formulation.history import History
from openmdao_mixego.infill.local.gradient_check import nudged, unforeseen
from openmdao_mixego.infill.local.neighbourhood import Neighbourhood
from openmdao_mixego.infill.pareto.aims import Aims, JoinsFront
from openmdao_mixego.infill.pareto.pursuit import Aim, Pursuit
from openmdao_mixego.infill.schedules.categories import Categories
from openmdao_mixego.infill.schedules.errands import Errands
from openmdao_mixego.infill.schedules.status import Status
from openmdao_mixego.infill.strategies.proposal import Proposal, always

# For each aim, so many other categories are asked what they would reach.
_RIVALS = 2
_GAPS_A_TURN = 3
# The turns at which a run tests the gradients: a descent's own steps may miss where they are wrong.
_PROBES = 2, 16


class TraceFront:
    """Pursuits under way come first. Otherwise a run goes to the first of `_turns` to want it."""

    def __init__(self, history: History) -> None:
        self._history, self._space = history, history.formulation.space
        self._aims = Aims(history)
        self._category = Categories(self._space).key
        self._errands = Errands()
        self._pursuits: list[Pursuit] = []
        self._ends_sought: set[tuple[int, int]] = set()
        self._turn = 0

    def __call__(self, status: Status) -> Proposal:
        self._errands.settle(status)
        self._pursuits = [p for p in self._pursuits if self._errands.is_waiting(p) or p.promise > 1]
        return next(filter(None, self._turns(status)))

    def _turns(self, status: Status) -> Iterator[Proposal | None]:
        yield from (self._follow(pursuit, status) for pursuit in self._pursuits)
        self._turn += 1
        self._aims.update()
        if self._turn in _PROBES:
            yield self._probe(status)
        for objective in range(len(self._history.formulation.objectives)):
            yield self._seek_end(objective, status)
        if self._turn % 4 == 0:
            yield self._try_category(status)
        if self._turn % 4 == 1:
            yield self._global_step(status)
        for _ in range(_GAPS_A_TURN):
            yield self._fill_gap(status)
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

    def _begin(self, aim: Aim, centres: Sequence[int], status: Status) -> Proposal | None:
        """Pursue the aim from whichever of the runs promises most."""
        pursuits = [Pursuit(self._history, aim, centre) for centre in centres]
        if not pursuits:
            return None
        self._pursuits.append(max(pursuits, key=lambda p: (p.promise, -p.region.step.cost)))
        return self._follow(self._pursuits[-1], status)

    def _seek_end(self, objective: int, status: Status) -> Proposal | None:
        aim, point = self._aims.end(objective)
        if any(p.aim.objective == objective and p.aim.is_end for p in self._pursuits):
            return None
        centres = self._centres(point[None], status, rivals=_RIVALS * (self._turn % 4 == 2))
        centres = [row for row in centres if (objective, row) not in self._ends_sought]
        self._ends_sought.update((objective, row) for row in centres)
        return self._begin(aim, centres, status)

    def _fill_gap(self, status: Status) -> Proposal | None:
        if (gap := self._aims.widest_gap(status.rng)) is None:
            return None
        proposal = self._begin(gap.aim, self._centres(gap.sides, status, _RIVALS), status)
        return proposal and proposal._replace(log_ei=gap.log_gain)

    def _try_category(self, status: Status) -> Proposal | None:
        """Run a design of the front in a category that has no gradients yet, and pursue that."""
        aim, point = self._aims.anywhere(status.rng)
        tried = np.vstack([self._history.points[self._sloped_rows], status.pending])
        known = set(map(self._category, tried))
        for move in status.rng.permutation(status.region.neighbours(point, status.rng)):
            if self._category(move) not in known and status.admitted(move) is not None:
                return self._start_at(move, aim)
        return None

    def _global_step(self, status: Status) -> Proposal | None:
        if not status.can_go_global:
            return None
        return status.global_step()._replace(gradient_test=JoinsFront.of(self._history))

    def _start_afresh(self, status: Status) -> Proposal:
        aim = self._aims.anywhere(status.rng)[0]
        return self._start_at(status.region.furthest(status.rng), aim)._replace(log_ei=-np.inf)

    def _start_at(self, point: Floats, aim: Aim) -> Proposal:
        self._errands.send(point, None, partial(self._pursue_from, aim))
        return Proposal(point, gradient_test=always)

    def _pursue_from(self, aim: Aim, row: int) -> None:
        if row in self._sloped_rows:
            self._pursuits.append(Pursuit(self._history, aim, row))

    def _probe(self, status: Status) -> Proposal | None:
        for row in self._sloped_rows[-1:]:
            near = Neighbourhood(self._history, row)
            if (point := status.admitted(nudged(near, status.rng))) is not None:
                return Proposal(point, gradient_test=unforeseen(near, point))
        return None

    def _centres(self, sides: Floats, status: Status, rivals: int) -> list[int]:
        """The nearest runs with gradients: in the category of each side, and in a few others."""
        rows = self._sloped_rows
        points = self._history.points[rows]
        apart = ((points - sides.mean(0))[:, self._space.continuous] ** 2).sum(1)
        nearest: dict[tuple[float, ...], int] = {}
        for index in np.argsort(apart, kind="stable"):
            nearest.setdefault(self._category(points[index]), int(rows[index]))
        own = [nearest.pop(key) for key in map(self._category, sides) if key in nearest]
        return own + status.rng.permutation(list(nearest.values()))[:rivals].tolist()

    @property
    def _sloped_rows(self) -> Indices:
        """The runs that a descent can start from."""
        history = self._history
        rows = np.intersect1d(np.flatnonzero(history.has_gradients), history.ranking()).astype(int)
        return rows[self._space.active(history.points[rows])[:, self._space.continuous].any(1)]
