"""The schedule for a model with gradients: descend, try other categories, then other basins."""

from collections.abc import Iterator

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.history import History
from openmdao_mixego.infill.local.gradient_check import nudged, unforeseen
from openmdao_mixego.infill.local.neighbourhood import Neighbourhood
from openmdao_mixego.infill.local.trust_region import TrustRegion
from openmdao_mixego.infill.schedules.categories import Categories
from openmdao_mixego.infill.schedules.descents import Descents
from openmdao_mixego.infill.schedules.status import Status
from openmdao_mixego.infill.strategies.proposal import Proposal

# Shares of the scale. The leader descends first while it gains more than _LARGE_GAIN; and other
# basins wait while it gains more than _SMALL_GAIN.
_LARGE_GAIN = 5e-3
_SMALL_GAIN = 1e-5
# While categories are untried, a challenger goes on only if a tenth of its hopes would do.
_EARLY_OPTIMISM = 0.1


class GradientLed:
    """Each run goes to the first of `_turns` that wants it."""

    def __init__(self, history: History) -> None:
        self._history, self._space = history, history.formulation.space
        self._descents = Descents(history, sloped=True)
        self._categories = Categories(self._space)
        self._probed: set[tuple[TrustRegion, bool]] = set()
        self._scouts = 0
        self._unfollowed: int | None = None

    def __call__(self, status: Status) -> Proposal:
        self._adopt(self._descents.errands.settle(status))
        if (start := self._beside_the_best(status)) is not None:
            return self._start_at(start)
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
        yield descents.follow(descents.challenger(_EARLY_OPTIMISM), status)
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

    def _adopt(self, rows: list[int]) -> None:
        """Descend from the best run in each category, of those that came from elsewhere."""
        history, unasked, points = self._history, set(rows), self._history.points
        starts: dict[tuple[float, ...], int] = {}
        for row in history.ranking():
            if row in unasked and history.evaluations[row].gradients is not None:
                starts.setdefault(self._categories.key(points[row]), row)
        for row in starts.values():
            self._descents.start(row)
        if history.best_index in unasked.difference(starts.values()):
            self._unfollowed = history.best_index

    def _beside_the_best(self, status: Status) -> Floats | None:
        """No design is run twice, so a good run that lacks a gradient is followed from nearby."""
        row, self._unfollowed = self._unfollowed, None
        if row is None:
            return None
        return status.admitted(nudged(Neighbourhood(self._history, row), status.rng))

    def _start_at(self, point: Floats, log_ei: float = np.inf) -> Proposal:
        parent = self._descents.leader if self._descents.regions else None
        return self._descents.start_at(point, parent)._replace(log_ei=log_ei)

    def _probe(self, leader: TrustRegion, status: Status, is_last: bool) -> Proposal | None:
        """A run that tests the gradients. A descent's own steps may miss where they are wrong."""
        if (leader, is_last) in self._probed:
            return None
        self._probed.add((leader, is_last))
        if (point := status.admitted(nudged(leader.near, status.rng))) is None:
            return None
        self._descents.errands.send(point, None, lambda row: None)
        return Proposal(point, gradient_test=unforeseen(leader.near, point))

    def _try_category(self, status: Status, least_gain: float) -> Proposal | None:
        """Run the leader's design in another category."""
        leader, scale = self._descents.leader, self._descents.scale
        found = self._categories.most_promising(leader.near.centre, scale, status)
        if found is None or found[1] < least_gain:
            return None
        self._categories.optima[self._categories.key(found[0])] = np.inf
        return self._start_at(found[0])

    def _scout(self, status: Status) -> Proposal | None:
        """Nothing known promises a gain, so look elsewhere, in each way by turns."""
        self._scouts += 1
        match self._scouts % 5:
            case 1:
                return self._try_category(status, least_gain=0)
            case 2 | 4:
                return self._start_at(self._variation(status), -np.inf)
            case 3 if status.can_go_global:
                return self._start_at(*status.global_step()[:2])
        return self._start_at(status.region.furthest(status.rng), -np.inf)

    def _variation(self, status: Status) -> Floats:
        """The leader but for a few of its variables, as one part may sit in the wrong basin."""
        space, region, rng = self._space, status.region, status.rng
        changes = np.full(8, rng.integers(1, 2 + max(space.dimension // 3, 1)))
        centres = np.tile(self._descents.leader.near.centre, (len(changes), 1))
        points = region.allowed_among(space.redraw(region.awake(centres), changes, rng))
        if not len(points := points[region.is_new(points)]):
            return region.furthest(rng)
        distances = np.nan_to_num(space.distances(points, region.taken), nan=np.inf)
        return points[distances.min(1).argmax()]
