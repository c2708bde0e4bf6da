"""The schedule for a model with gradients: descend, try other categories, then other basins."""

from collections.abc import Iterator

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.history import History
from openmdao_mixego.infill.local.gradient_check import nudged, unforeseen
from openmdao_mixego.infill.local.neighbourhood import Neighbourhood
from openmdao_mixego.infill.local.trust_region import MeritBelow, TrustRegion
from openmdao_mixego.infill.schedules.categories import Categories
from openmdao_mixego.infill.schedules.descents import LARGE_GAIN, Descents
from openmdao_mixego.infill.schedules.rota import Rota
from openmdao_mixego.infill.schedules.status import Status
from openmdao_mixego.infill.strategies.proposal import Proposal

# Other basins wait while the leader gains more than this share of the scale.
_SMALL_GAIN = 1e-5
_PROMISING = 0.4
_GLOBAL = 4.0
_CAT = 1.0
# While categories are untried, a challenger goes on only if a tenth of its hopes would do.
_EARLY_OPTIMISM = 0.1


class GradientLed:
    """Each run goes to the first of `_turns` that wants it."""

    def __init__(self, history: History) -> None:
        self._history, self._space = history, history.formulation.space
        self._descents = Descents(history, sloped=True)
        self._categories = Categories(self._descents)
        self._probed: set[tuple[TrustRegion, bool]] = set()
        self._rota = Rota()
        self._scouted: list[int] = []
        self._unfollowed: int | None = None

    def __call__(self, status: Status) -> Proposal:
        self._adopt(self._descents.errands.settle(status))
        if (start := self._beside_the_best(status)) is not None:
            return self._start_at(start)
        if not self._descents.regions:
            return self._start_at(status.region.furthest(status.rng))
        return next(filter(None, self._turns(status)))

    def _turns(self, status: Status) -> Iterator[Proposal | None]:
        descents, leader = self._descents, self._descents.leader
        if status.runs_left <= 2:
            yield descents.finish(status)
        if leader.setbacks >= 3:
            yield self._probe(leader, status, is_last=False)
        if descents.gain(leader) > LARGE_GAIN and leader.step.length > 1e-3:
            yield descents.follow(leader, status)
        yield descents.follow(descents.challenger(_EARLY_OPTIMISM), status)
        yield descents.secure(status, worth=LARGE_GAIN)
        yield self._categories.trial(status, max(descents.gain(leader), LARGE_GAIN))
        if descents.gain(leader) > _SMALL_GAIN or len(status.region.taken) % 2:
            yield descents.follow(leader, status)
        if not descents.errands.is_waiting(leader):
            yield self._probe(leader, status, is_last=True)
        yield descents.follow(descents.challenger(), status)
        yield descents.follow(leader, status)
        # The global surrogates are the best guide in a few dimensions, and a poor one in many.
        guide = status.can_go_global * _GLOBAL * min(1, 4 / len(self._space.continuous)) ** 2
        shares = {
            self._go_global: guide,
            self._try_category: _CAT,
            self._vary: 1.0,
            self._go_far: 0.5,
        }
        yield self._rota(shares, status)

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

    def _try_category(self, status: Status) -> Proposal | None:
        proposal = self._categories.trial(status, least_gain=0)
        return proposal and proposal._replace(log_ei=-np.inf)

    def _go_global(self, status: Status) -> Proposal:
        return self._scout(*status.global_step()[:2])

    def _go_far(self, status: Status) -> Proposal:
        return self._scout(status.region.furthest(status.rng))

    def _vary(self, status: Status) -> Proposal | None:
        """The leader but for a few of its variables, as one part may sit in the wrong basin."""
        space, region, rng = status.region.space, status.region, status.rng
        changes = np.full(8, rng.integers(1, 2 + max(space.dimension // 3, 1)))
        centres = np.tile(self._descents.leader.near.centre, (len(changes), 1))
        points = region.allowed_among(space.redraw(region.awake(centres), changes, rng))
        if not len(points := points[region.is_new(points)]):
            return None
        distances = np.nan_to_num(space.distances(points, region.taken), nan=np.inf)
        return self._scout(points[distances.min(1).argmax()])

    def _scout(self, point: Floats, log_ei: float = -np.inf) -> Proposal:
        """A run elsewhere, which gets a gradient and a descent if it is among the better such."""
        leader, history = self._descents.leader, self._history
        merit, outputs = leader.step.merit, history.outputs
        usable = set(history.ranking()).intersection(self._scouted)
        merits = sorted(merit(outputs[row]) for row in usable)
        limit = merits[int(_PROMISING * len(merits))] if len(merits) > 2 else np.inf

        def on_result(row: int) -> None:
            self._scouted.append(row)
            self._descents.start(row, leader)

        self._descents.errands.send(point, None, on_result)
        return Proposal(point, log_ei, MeritBelow(merit, limit))
