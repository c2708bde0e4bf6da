"""Several descents at once: which one leads, and which of the others might yet overtake it."""

from functools import partial

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.history import History
from openmdao_mixego.infill.local.goal import Goal
from openmdao_mixego.infill.local.neighbourhood import Neighbourhood
from openmdao_mixego.infill.local.trust_region import FIRST_RADIUS, TrustRegion
from openmdao_mixego.infill.schedules.errands import Errands
from openmdao_mixego.infill.schedules.status import Status
from openmdao_mixego.infill.strategies.proposal import Proposal, always

# A gain is large if it is this share of the objective's scale.
LARGE_GAIN = 5e-3
# A descent is done when its step would gain less than this share.
_NEGLIGIBLE_GAIN = 1e-8
# It cannot become feasible when its step would remove less than this share of its violation.
_STUCK = 0.02
# What a descent may yet gain, in multiples of its next step: one that ends inside its region,
# and one that is cut short by the region's edge.
_REST_OF_WAY = 3.0, 8.0
# A descent that steps this close to a better one's centre is in the same basin.
_SAME_BASIN = 0.02
# What a violation of about 2 adds to a descent's shortfall, where the limits are out of reach.
_OUT_OF_REACH = 0.3
_MOST_KEPT = 30


def gain_scale(history: History, row: int) -> float:
    """What gains are measured against: this run's objective, or the runs' range if less."""
    costs = history.costs[:, 0]
    size, spread = abs(costs[row]), np.nanmax(costs) - np.nanmin(costs)
    return min(size or np.inf, spread or size) or 1.0


class Descents:
    """`regions` holds those that are done too, since they mark the basins that are known."""

    def __init__(self, history: History, sloped: bool) -> None:
        self._history, self._sloped = history, sloped
        self.space = history.formulation.space
        self._goal = Goal.of(history.formulation)
        self.regions: list[TrustRegion] = []
        self.errands = Errands()
        self._corrected: set[int] = set()

    @property
    def leader(self) -> TrustRegion:
        return min(self.regions, key=self._rank)

    @property
    def scale(self) -> float:
        return gain_scale(self._history, self.leader.centre)

    def start(self, row: int, parent: TrustRegion | None = None) -> TrustRegion | None:
        """A new descent from this run, if it has what one needs."""
        run = self._history.evaluations[row]
        if run.violation == np.inf or not self.space.active_reals(self._history.points[row]).size:
            return None
        if run.gradients is None if self._sloped else Neighbourhood(self._history, row).is_empty:
            return None
        radius = None
        if self.regions and not self._sloped:
            # A run that takes over from the leader nearby inherits what was learnt of the radius.
            leader, point = self.leader, self._history.points[row]
            radius = min(max(leader.radius, leader.near.distance(point)), FIRST_RADIUS)
        region = TrustRegion(self._history, self._goal, row, self._sloped, parent, radius)
        self.regions = [*sorted(self.regions, key=self._rank)[:_MOST_KEPT], region]
        return region

    def gain(self, region: TrustRegion) -> float:
        """The share of the scale that its next step should gain; 0 if it is busy or done."""
        if self.errands.is_waiting(region) or self._is_done(region):
            return 0.0
        return max(region.step.gain / self.scale, _NEGLIGIBLE_GAIN)

    def challenger(self, optimism: float = 1.0) -> TrustRegion | None:
        """The descent most likely to overtake the leader, if any may."""
        leader = self.leader
        others = [r for r in self.regions if r is not leader and self.gain(r)]
        odds = {r: optimism * self._odds(r, leader) for r in others if not self._is_repeat(r)}
        return max((r for r in odds if odds[r] > 1), key=odds.__getitem__, default=None)

    def follow(self, region: TrustRegion | None, status: Status) -> Proposal | None:
        """Its next step. One that has been run, or that a rule forbids, shrinks the region."""
        if region:
            region.refresh()
        while region and self.gain(region):
            if (point := status.admitted(region.trial.point)) is None:
                region.shrink()
            elif region.near.distance(point) > 1.5 * region.radius:
                # A constraint that has become a rule since has moved it out of the region.
                region.radius = 0
                return self.start_at(point, region)
            else:
                self.errands.send(point, region, region.learn)
                return Proposal(point, gradient_test=region.gradient_test)
        return None

    def start_at(self, point: Floats, parent: TrustRegion | None) -> Proposal:
        self.errands.send(point, None, partial(self.start, parent=parent))
        return Proposal(point, gradient_test=always if self._sloped else None)

    def finish(self, status: Status) -> Proposal | None:
        """What to do with the last runs."""
        return self.secure(status, worth=0) or self.follow(self.leader, status)

    def shortfall(self, region: TrustRegion) -> float:
        """How far it is thought to end behind the leader, as a share of the scale.

        A low cost means nothing where the limits are out of reach, so the violation counts too.
        """
        gap = max(region.step.cost - self.leader.step.cost, 0) / self.scale
        if not self._rank(region)[0]:
            return gap
        return gap + _OUT_OF_REACH * np.log1p(self._history.evaluations[region.centre].violation)

    def secure(self, status: Status, worth: float) -> Proposal | None:
        """A feasible run beside the leader, if it would beat the best by `worth` times the scale.

        A descent nears its limits from outside, so none of its own runs may be feasible.
        """
        leader, best = self.leader, self._history.best_index
        is_spent = leader.centre in self._corrected and status.runs_left > 2
        if leader.is_feasible or is_spent or self.errands.is_waiting(leader) or best is None:
            return None
        step = leader.correction()
        is_feasible = self._history.evaluations[best].feasible
        held = self._history.costs[best, 0] if is_feasible else np.inf
        is_worthwhile = step.is_feasible and step.cost < held - worth * self.scale
        if not is_worthwhile or (point := status.admitted(step.point)) is None:
            return None
        self._corrected.add(leader.centre)
        self.errands.send(point, leader, lambda row: leader.refit())
        return Proposal(point)

    def _rank(self, region: TrustRegion) -> tuple[bool, bool, float]:
        is_infeasible = not (region.step.is_feasible or region.is_feasible)
        return is_infeasible, is_infeasible and self._is_stuck(region), region.cost

    def _is_stuck(self, region: TrustRegion) -> bool:
        step = region.step
        is_slow = step.gain < _STUCK * step.penalty and step.length < 0.99 * region.radius
        return region.has_stalled or (is_slow and not step.is_feasible and not region.is_feasible)

    def _is_done(self, region: TrustRegion) -> bool:
        has_converged = region.is_feasible and region.step.gain < _NEGLIGIBLE_GAIN * self.scale
        return has_converged or self._is_stuck(region)

    def _odds(self, region: TrustRegion, leader: TrustRegion) -> float:
        """What it may yet gain, over what it must."""
        step = region.step
        rest = _REST_OF_WAY[bool(step.length > 0.99 * region.radius)] * step.gain
        gap = max(step.cost - leader.step.cost, step.penalty)
        if not self._sloped:  # a model of values that keeps missing promises too much
            rest /= (1 + region.setbacks) ** 2
        return rest / max(gap, 1e-4 * self.scale)

    def _is_repeat(self, region: TrustRegion) -> bool:
        reach = max(_SAME_BASIN, 0.5 * region.step.length)
        better = (other for other in self.regions if self._rank(other) < self._rank(region))
        return any(other.near.distance(region.step.point) < reach for other in better)
