"""A pool of descents by gradients: which one leads, and what each of the others may yet gain."""

from functools import partial
from itertools import filterfalse

import numpy as np
from scipy.special import ndtr

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.history import History
from openmdao_mixego.infill.admissible import Level
from openmdao_mixego.infill.local.descent import Descent
from openmdao_mixego.infill.local.goal import Goal
from openmdao_mixego.infill.local.gradient_check import nudged
from openmdao_mixego.infill.local.sparse.trust_region import SparseTrustRegion, is_sparse
from openmdao_mixego.infill.local.trust_region import TrustRegion
from openmdao_mixego.infill.policy.bid import Bid, SearchState, always
from openmdao_mixego.infill.policy.steps import NEGLIGIBLE_GAIN, Leaders, control_probe, next_step

# What a descent may yet gain after its next step, in multiples of that step: one that ends
# inside its region, and one that is cut short by the region's edge.
_REST_OF_WAY = 2.0, 5.0
# Another basin is thought to be better, if it is, by this share of the scale.
_USUAL_GAIN = 0.1
# A descent has found a basin when its step would close less than this share of its lag.
_AT_REST = 0.05
# Few are followed that far, so one that heads for no other counts too if it lags by less than this
# share of the scale. A tie does not: it may lie in the same flat valley.
_CLOSE = 0.3
# It takes about so many runs to see where a new descent is going.
RUNS_TO_JUDGE = 2.0
_MOST_KEPT = 30


class Descents:
    """The leader bids its next step. Any other bids its chance to overtake the leader.

    The `pool` keeps the descents that are done, since they mark the basins that are known.
    """

    def __init__(self, history: History) -> None:
        self.history, self.space = history, history.formulation.space
        self.pool: list[Descent] = []
        self._goal = Goal.of(history.formulation)
        self._called_off: set[Descent] = set()
        self._apart: set[tuple[int, int]] = set()
        self._followed: set[int | None] = {None}
        self._ended: set[Descent] = set()
        self._leaders = Leaders(has_gradients=True)
        self._without_gradients: int | None = None
        self._dropped = history.dropped

    def leader(self, level: Level | None = None) -> Descent | None:
        return min(self._within(level), key=rank, default=None)

    @property
    def is_stranded(self) -> bool:
        """Whether some run is feasible, though every descent has come to rest outside."""
        leader = self.leader()
        return bool(leader and rank(leader)[1] and self.history.front_indices)

    def basins(self, state: SearchState) -> int:
        """How many have been found in the leader's category."""
        if (leader := self.leader()) is None:
            return 1
        lags = {
            each: each.step.cost - leader.step.cost
            for each in set(self.pool) - self._called_off - {leader}
            if leader.near.distance(each.near.centre) < np.inf and not rank(each)[0]
        }
        return 1 + sum(
            state.least_gain < lag / state.scale < _CLOSE
            or (each.is_feasible and each.step.gain < _AT_REST * lag)
            for each, lag in lags.items()
        )

    def start_at(self, point: Floats, source: str, parent: Descent | None = None) -> Bid:
        """The bid for a run from which a new descent starts."""
        start = partial(self._start, parent=parent or self.leader())
        return Bid(point, source, gradient_test=always, on_result=start)

    def observe(self, rows: list[int], state: SearchState) -> None:
        """Descend from the best new run in each category, of those that came from elsewhere."""
        history, new = self.history, set(rows)
        kept = {*sorted(self.pool, key=rank)[:_MOST_KEPT], *map(self.leader, state.compared)}
        self.pool = [descent for descent in self.pool if descent in kept]
        self._called_off &= kept
        if history.dropped is not self._dropped:  # a wrong gradient may have held them back
            self._dropped = history.dropped
            for descent in filterfalse(state.is_waiting, self.pool):
                descent.refit()
        leader = self.leader()
        if isinstance(leader, TrustRegion) and not state.is_waiting(leader):
            self._take_over_if_failing(leader, state)
        if leader and leader.is_feasible and np.equal(self._goal.lower, self._goal.upper).any():
            history.penalise(2 * leader.multipliers)
        self._ended = {d for d in self.pool if d.is_stuck or self._leaders.has_converged(d, state)}
        starts: dict[bytes, int] = {}
        usable = history.has_gradients
        for row in history.ranking():
            if row in new and usable[row]:
                starts.setdefault(history.points[row, self.space.discrete].round(12).tobytes(), row)
        for row in starts.values():
            self._start(row)
        best = history.best_index
        if (best in new or self.is_stranded) and best not in self._followed and not usable[best]:
            self._without_gradients = best

    def bid(self, state: SearchState, floor: float) -> Bid | None:
        if bid := control_probe(state) or self._beside_the_best(state):
            return bid
        if (leader := self.leader(state.level)) is None:
            return None
        bids = [
            self._leaders.bid(descent, state)
            if descent is leader
            else self._challenge(descent, leader, state)
            for descent in self._within(state.level)
            if not state.is_waiting(descent)
        ]
        return max(filter(None, bids), key=state.priority, default=None)

    def restoration(self, state: SearchState) -> Bid | None:
        """The bid for a feasible run beside the leader, if that would be the best so far."""
        if (leader := self.leader(state.level)) is None or state.is_waiting(leader):
            return None
        return self._leaders.restoration(leader, state)

    def has_ended(self, level: Level) -> bool:
        """Whether the level's leading descent was followed to its end."""
        return self.leader(level) in self._ended

    def _take_over_if_failing(self, leader: TrustRegion, state: SearchState) -> None:
        """Where the dense model fails it, the sparse descent's quadratics take over."""
        is_lost = leader.is_stuck and not leader.is_feasible
        is_done = leader.is_stuck or self._leaders.has_converged(leader, state)
        if is_lost or (leader.is_creeping and not is_done):
            successor = SparseTrustRegion(self.history, self._goal, leader.centre)
            self.pool[self.pool.index(leader)] = successor

    def _within(self, level: Level | None) -> list[Descent]:
        return [
            d for d in self.pool if not level or level.holds(self.space, d.near.centre[None])[0]
        ]

    def _start(self, row: int, parent: Descent | None = None) -> None:
        history, run = self.history, self.history.evaluations[row]
        has_reals = self.space.active_reals(history.points[row]).size
        if run.violation < np.inf and run.gradients is not None and has_reals:
            self.pool.append(
                SparseTrustRegion(history, self._goal, row, parent)
                if is_sparse(history, row)
                else TrustRegion(history, self._goal, row, True, parent)
            )

    def _beside_the_best(self, state: SearchState) -> Bid | None:
        """No design is run twice, so a good run that lacks a gradient is followed from nearby."""
        row, self._without_gradients = self._without_gradients, None
        self._followed.add(row)
        if row is None or not self.space.active_reals(self.history.points[row]).size:
            return None
        point = state.admissible.admitted(nudged(self.history, row, state.rng))
        return None if point is None else self.start_at(point, "descent")._replace(gain=np.inf)

    def _challenge(self, descent: Descent, leader: Descent, state: SearchState) -> Bid | None:
        """Its chance to overtake the leader, given how uncertain the rest of its way is."""
        if descent in self._called_off:
            return None
        step = descent.step
        rest = _REST_OF_WAY[descent.is_cut_short] * max(step.gain, 1e-100 * state.scale)
        gap = max(step.cost - leader.step.cost, step.penalty * (not rank(leader)[0]))
        gain = _USUAL_GAIN * float(ndtr(-min(gap, 40 * rest) / rest))
        if self._repeats_another(descent):
            self._called_off.add(descent)
            return None
        bid = next_step(descent, state) if gain > NEGLIGIBLE_GAIN else None
        return bid and bid._replace(gain=min(gain, rest / state.scale), cost=RUNS_TO_JUDGE)

    def _repeats_another(self, descent: Descent) -> bool:
        """Whether it heads for the basin of a better one. Each pair of centres is judged once."""
        for other in self.pool:
            pair = descent.centre, other.centre
            if pair not in self._apart and rank(other) < rank(descent):
                if descent.heads_for(other):
                    return True
                self._apart.add(pair)
        return False


def rank(descent: Descent) -> tuple[bool, bool, float]:
    """A key that puts first the descent that has got furthest."""
    is_infeasible = not (descent.is_feasible or (descent.step.is_feasible and not descent.is_stuck))
    return is_infeasible, is_infeasible and descent.is_stuck, descent.cost
