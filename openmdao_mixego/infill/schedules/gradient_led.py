"""The schedule for a model with gradients: descend, try other categories, then other basins."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.history import History
from openmdao_mixego.infill.local.gradient_check import nudged, probe
from openmdao_mixego.infill.local.neighbourhood import Neighbourhood
from openmdao_mixego.infill.local.trust_region import TrustRegion
from openmdao_mixego.infill.schedules.categories import Categories
from openmdao_mixego.infill.schedules.descents import Descents
from openmdao_mixego.infill.schedules.status import Status
from openmdao_mixego.infill.strategies.proposal import Proposal, always

# Shares of the scale. The leader descends first while it gains more than _LARGE_GAIN; and other
# basins wait while it gains more than _SMALL_GAIN.
_LARGE_GAIN = 5e-3
_SMALL_GAIN = 1e-5
# The global surrogates are consulted only if their variables times their outputs are this few.
_MOST_FOR_GLOBAL = 150


@dataclass(frozen=True)
class _Lead:
    """Where a descent might start, and the cost that it is thought to lead to."""

    cost: float
    start: Floats


class GradientLed:
    """Each run goes to the first of `_turns` that wants it."""

    def __init__(self, history: History) -> None:
        self._history, self._space = history, history.formulation.space
        self._descents = Descents(history, sloped=True)
        self._categories = Categories(self._space)
        self._leads: list[_Lead] = []
        self._probed: set[tuple[TrustRegion, bool]] = set()
        self._scouts = 0

    def __call__(self, status: Status) -> Proposal:
        self._adopt(self._descents.errands.settle(status), status.rng)
        if not self._descents.regions:
            return self._start_at(status.region.furthest(status.rng))
        for region in sorted(self._descents.regions, key=lambda region: -region.step.cost):
            self._categories.optima[self._categories.key(region.near.centre)] = region.step.cost
        return next(filter(None, self._turns(status)))

    def _turns(self, status: Status) -> Iterator[Proposal | None]:
        descents, leader = self._descents, self._descents.leader
        if status.runs_left <= 2:
            yield descents.secure(status, worth=0)
            yield descents.follow(leader, status)
        if leader.setbacks >= 3:
            yield self._probe(leader, status, is_last=False)
        if descents.gain(leader) > _LARGE_GAIN and leader.step.length > 1e-3:
            yield descents.follow(leader, status)
        yield self._follow_lead(status, below=leader.step.cost)
        yield descents.follow(descents.challenger(optimism=1 / 3), status)
        yield descents.secure(status, worth=_LARGE_GAIN)
        yield self._try_category(status, least_gain=max(descents.gain(leader), _LARGE_GAIN))
        if descents.gain(leader) > _SMALL_GAIN or len(status.region.taken) % 2:
            yield descents.follow(leader, status)
        if not descents.errands.is_waiting(leader):
            yield self._probe(leader, status, is_last=True)
        yield descents.follow(descents.challenger(), status)
        yield descents.follow(leader, status)
        while True:
            yield self._scout(status)

    def _adopt(self, rows: list[int], rng: np.random.Generator) -> None:
        """Descend from the best run in each category, of those that came from elsewhere."""
        history, unasked, starts = self._history, set(rows), {}
        ranked, points = [row for row in history.ranking() if row in unasked], history.points
        for row in ranked:
            if history.evaluations[row].gradients is not None:
                starts.setdefault(self._categories.key(points[row]), row)
        for row in starts.values():
            self._descents.start(row)
        if ranked and ranked[0] not in starts.values():
            self._add_lead(ranked[0], rng)

    def _add_lead(self, row: int, rng: np.random.Generator) -> None:
        """No design is run twice, so a run that lacks a gradient is followed from beside it."""
        if (run := self._history.evaluations[row]).feasible:
            start = nudged(Neighbourhood(self._history, row), rng)
            self._leads.append(_Lead(self._history.rank(run)[1], start))

    def _follow_lead(self, status: Status, below: float = np.inf) -> Proposal | None:
        self._leads.sort(key=lambda lead: lead.cost)
        while self._leads and self._leads[0].cost < below:
            if status.region.is_new((start := self._leads.pop(0).start)[None])[0]:
                return self._start_at(start)
        return None

    def _start_at(self, point: Floats, log_ei: float = np.inf) -> Proposal:
        like = self._descents.leader.model if self._descents.regions else None
        self._descents.errands.send(point, None, partial(self._descents.start, like=like))
        return Proposal(point, log_ei, always)

    def _probe(self, leader: TrustRegion, status: Status, is_last: bool) -> Proposal | None:
        if (leader, is_last) in self._probed:
            return None
        self._probed.add((leader, is_last))
        point, test = probe(leader.near, status.rng)
        if not status.region.is_new(point[None])[0]:
            return None
        self._descents.errands.send(point, None, lambda row: None)
        return Proposal(point, gradient_test=test)

    def _try_category(self, status: Status, least_gain: float) -> Proposal | None:
        """Run the leader's design in another category. The leader's slopes stand in for its own."""
        leader, scale = self._descents.leader, self._descents.scale
        found = self._categories.most_promising(
            leader.near.centre, scale, status.region, status.rng
        )
        if found is None or found[1] < least_gain:
            return None
        point, key = found[0], self._categories.key(found[0])
        self._categories.optima[key] = np.inf
        if not leader.near.can_stand_for(point):
            return self._start_at(point)

        def estimate(row: int) -> None:
            if self._history.evaluations[row].violation == np.inf:
                return
            step = leader.transferred(row)
            start = nudged(Neighbourhood(self._history, row), status.rng)
            cost = step.cost if step else self._history.costs[row, 0]
            self._leads.append(_Lead(cost, step.point if step and step.length > 1e-3 else start))
            self._categories.optima[key] = cost

        self._descents.errands.send(point, None, estimate)
        return Proposal(point)

    def _scout(self, status: Status) -> Proposal | None:
        """Nothing known promises a gain, so look elsewhere, in each way by turns."""
        self._scouts += 1
        match self._scouts % 5:
            case 1:
                return self._follow_lead(status) or self._try_category(status, least_gain=0)
            case 2 | 4:
                return self._start_at(self._variation(status), -np.inf)
            case 3 if self._is_small and len(self._history.ranking()) > 2:
                return self._start_at(*status.global_step()[:2])
        return self._start_at(status.region.furthest(status.rng), -np.inf)

    @property
    def _is_small(self) -> bool:
        outputs = len(self._history.formulation.output_labels)
        return self._space.dimension * outputs <= _MOST_FOR_GLOBAL

    def _variation(self, status: Status) -> Floats:
        """The leader but for a few of its variables, as one part may sit in the wrong basin."""
        space, region, rng = self._space, status.region, status.rng
        changes = np.full(8, rng.integers(1, 2 + max(space.dimension // 3, 1)))
        centres = np.tile(self._descents.leader.near.centre, (len(changes), 1))
        points = space.repair(space.redraw(centres, changes, rng))
        if not len(points := points[region.is_new(points)]):
            return region.furthest(rng)
        distances = np.nan_to_num(space.distances(points, region.taken), nan=np.inf)
        return points[distances.min(1).argmax()]
