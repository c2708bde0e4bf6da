"""The schedule for a model with gradients: descend, try other categories, then other basins."""

from collections.abc import Iterator

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.history import History
from openmdao_mixego.infill.local.gradient_check import nudged, unforeseen
from openmdao_mixego.infill.local.neighbourhood import Neighbourhood
from openmdao_mixego.infill.local.trust_region import TrustRegion
from openmdao_mixego.infill.schedules.categories import Categories
from openmdao_mixego.infill.schedules.descents import LARGE_GAIN, Descents
from openmdao_mixego.infill.schedules.rota import Rota, Way
from openmdao_mixego.infill.schedules.scouts import Scouts
from openmdao_mixego.infill.schedules.status import Status
from openmdao_mixego.infill.strategies.proposal import Proposal

# Other basins wait while the leader gains more than this share of the scale.
_SMALL_GAIN = 1e-5
# While categories are untried, a challenger goes on only if a tenth of its hopes would do.
_EARLY_OPTIMISM = 0.1
# The gradients are tested when so many of the leader's steps in a row have been poor.
_SUSPICIOUS_SETBACKS = 3
# The share of the runs for guided scouts, at full guidance: beside promising categories, and later.
_EARLY_GUIDED, _GUIDED = 0.4, 4.0


class GradientLed:
    """Each run goes to the first of `_turns` that wants it."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._descents = Descents(history, sloped=True)
        self._categories = Categories(self._descents)
        self._scouts = Scouts(history, self._descents)
        self._rota, self._owed_to_scouts = Rota(), 0.0
        self._probed: set[tuple[TrustRegion, bool]] = set()
        self._unfollowed: int | None = None

    def __call__(self, status: Status) -> Proposal:
        self._adopt(self._descents.errands.settle(status))
        if (start := self._beside_the_best(status)) is not None:
            return self._start_at(start)
        if not self._descents.regions:
            return self._start_at(status.region.furthest(status.rng))
        return next(filter(None, self._turns(status)))

    def _turns(self, status: Status) -> Iterator[Proposal | None]:
        descents, leader, scouts = self._descents, self._descents.leader, self._scouts
        if status.runs_left <= 2:
            yield descents.finish(status)
        if leader.setbacks >= _SUSPICIOUS_SETBACKS:
            yield self._probe(leader, status, is_last=False)
        if descents.gain(leader) > LARGE_GAIN and leader.step.length > 1e-3:
            yield descents.follow(leader, status)
        yield descents.follow(descents.challenger(_EARLY_OPTIMISM), status)
        yield descents.secure(status, worth=LARGE_GAIN)
        # The better the global surrogates guide, the sooner they take over the choice of category.
        guidance = status.guidance
        if guidance * self._categories.rivals_seen_off < 1:
            self._owed_to_scouts += _EARLY_GUIDED * guidance
            if self._owed_to_scouts >= 1:
                self._owed_to_scouts -= 1
                yield scouts.guided(status)
            yield self._categories.trial(status, max(descents.gain(leader), LARGE_GAIN))
        if descents.gain(leader) > _SMALL_GAIN:
            yield descents.follow(leader, status)
        if leader.is_feasible and not descents.errands.is_waiting(leader):
            yield self._probe(leader, status, is_last=True)
        shares: dict[Way, float] = {
            self._challenge: 3.0,
            self._polish: 0.7,
            self._try_any_category: 1.5,
            scouts.guided: _GUIDED * guidance,
            scouts.varied: 1.0,
            scouts.far: 0.5,
        }
        yield self._rota(shares, status)

    def _challenge(self, status: Status) -> Proposal | None:
        return self._descents.follow(self._descents.challenger(), status)

    def _polish(self, status: Status) -> Proposal | None:
        return self._descents.follow(self._descents.leader, status)

    def _try_any_category(self, status: Status) -> Proposal | None:
        proposal = self._categories.trial(status, least_gain=0)
        return proposal and proposal._replace(log_ei=-np.inf)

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

    def _start_at(self, point: Floats) -> Proposal:
        descents = self._descents
        return descents.start_at(point, descents.leader if descents.regions else None)

    def _probe(self, leader: TrustRegion, status: Status, is_last: bool) -> Proposal | None:
        """A run that tests the gradients. A descent's own steps may miss where they are wrong."""
        if (leader, is_last) in self._probed:
            return None
        self._probed.add((leader, is_last))
        if (point := status.admitted(nudged(leader.near, status.rng))) is None:
            return None
        self._descents.errands.send(point, None, lambda row: None)
        return Proposal(point, gradient_test=unforeseen(leader.near, point))
