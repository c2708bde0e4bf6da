"""A pool of descents: which one leads, and what each of the others may yet gain."""

from functools import partial

import numpy as np
from scipy.special import ndtr

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.history import History
from openmdao_mixego.infill.admissible import Level
from openmdao_mixego.infill.local.goal import Goal
from openmdao_mixego.infill.local.gradient_check import nudged, unforeseen
from openmdao_mixego.infill.local.neighbourhood import Neighbourhood
from openmdao_mixego.infill.local.trust_region import FIRST_RADIUS, TrustRegion
from openmdao_mixego.infill.policy.bid import Bid, SearchState, always

# A step that would gain less than this share of the scale is not taken.
_NEGLIGIBLE_GAIN = 1e-8
# What a descent may yet gain after its next step, in multiples of that step: one that ends
# inside its region, and one that is cut short by the region's edge.
_REST_OF_WAY = 2.0, 5.0
# Another basin is thought to be better, if it is, by this share of the scale.
_USUAL_GAIN = 0.1
# A descent has found a basin when its step would close less than this share of its lag.
_AT_REST = 0.05
# The gradients are tested when so many steps in a row have been rejected.
_SUSPICIOUS = 3
_MOST_KEPT = 30


class Descents:
    """The leader bids its next step. Any other bids its chance to overtake the leader.

    The `pool` keeps the descents that are done, since they mark the basins that are known.
    """

    def __init__(self, history: History, has_gradients: bool) -> None:
        self.history, self.has_gradients = history, has_gradients
        self.space = history.formulation.space
        self.pool: list[TrustRegion] = []
        self._goal = Goal.of(history.formulation)
        self._called_off: set[TrustRegion] = set()
        self._ended: set[TrustRegion] = set()
        self._restored: set[int] = set()
        self._without_gradients: int | None = None

    def leader(self, level: Level | None = None) -> TrustRegion | None:
        return min(self._within(level), key=rank, default=None)

    @property
    def basins(self) -> int:
        """How many have been found in the leader's category."""
        if (leader := self.leader()) is None:
            return 1
        return 1 + sum(
            leader.near.distance(each.near.centre) < np.inf
            and each.is_feasible
            and each.step.gain < _AT_REST * (each.step.cost - leader.step.cost)
            for each in self.pool
            if each not in self._called_off
        )

    def start_at(self, point: Floats, source: str, parent: TrustRegion | None = None) -> Bid:
        """The bid for a run from which a new descent starts."""
        start = partial(self._start, parent=parent or self.leader())
        return Bid(
            point, source, gradient_test=always if self.has_gradients else None, on_result=start
        )

    def observe(self, rows: list[int], state: SearchState) -> None:
        """Descend from the best new run in each category: without gradients, only if it leads."""
        history, new = self.history, set(rows)
        kept = {*sorted(self.pool, key=rank)[:_MOST_KEPT], *map(self.leader, state.compared)}
        self.pool = [descent for descent in self.pool if descent in kept]
        self._called_off &= kept
        self._ended = {d for d in self.pool if d.is_stuck or self.has_converged(d, state)}
        starts: dict[bytes, int] = {}
        usable = history.has_gradients if self.has_gradients else np.ones(len(history), dtype=bool)
        for row in history.ranking():
            if row in new and usable[row]:
                starts.setdefault(history.points[row, self.space.discrete].round(12).tobytes(), row)
        for row in starts.values():
            was_followed = history.evaluations[row].source in ("descent", "category")
            if self.has_gradients or was_followed or self._would_lead(row, state):
                self._start(row)
        if (best := history.best_index) in new and not usable[best]:
            self._without_gradients = best

    def bid(self, state: SearchState, floor: float) -> Bid | None:
        if bid := self._beside_the_best(state):
            return bid
        if (leader := self.leader(state.level)) and not state.is_waiting(leader):
            leader.refresh()
        if (leader := self.leader(state.level)) is None:
            return None
        bids = [
            self._lead(descent, state)
            if descent is leader
            else self._challenge(descent, leader, state)
            for descent in self._within(state.level)
            if not state.is_waiting(descent)
        ]
        return max(filter(None, bids), key=state.priority, default=None)

    def has_converged(self, descent: TrustRegion, state: SearchState) -> bool:
        """Gradients converge so fast that the last digits are worth their runs."""
        share = state.least_gain**2 if self.has_gradients else 0.1 * state.least_gain
        is_met = descent.is_feasible or not self.has_gradients
        return is_met and descent.step.gain < max(share, _NEGLIGIBLE_GAIN) * state.scale

    def has_ended(self, level: Level) -> bool:
        """Whether the level's leading descent was followed to its end."""
        return self.leader(level) in self._ended

    def _within(self, level: Level | None) -> list[TrustRegion]:
        return [
            d for d in self.pool if not level or level.holds(self.space, d.near.centre[None])[0]
        ]

    def _would_lead(self, row: int, state: SearchState) -> bool:
        """By the leader's merit, since few runs meet an equality."""
        outputs, point = self.history.outputs, self.history.points[[row]]
        levels = (level for level in state.compared if level.holds(self.space, point)[0])
        return row == self.history.best_index or any(
            not leader
            or leader.step.merit(outputs[row]) < leader.step.merit(outputs[leader.centre])
            for leader in map(self.leader, (None, *levels))
        )

    def _start(self, row: int, parent: TrustRegion | None = None) -> None:
        history, run, radius = self.history, self.history.evaluations[row], None
        if run.violation == np.inf or not self.space.active_reals(history.points[row]).size:
            return
        if run.gradients is None if self.has_gradients else Neighbourhood(history, row).is_empty:
            return
        if not self.has_gradients and (leader := self.leader()):
            # A run that takes over from the leader nearby inherits what was learnt of the radius.
            radius = min(
                max(leader.radius, leader.near.distance(history.points[row])), FIRST_RADIUS
            )
        self.pool.append(TrustRegion(history, self._goal, row, self.has_gradients, parent, radius))

    def _beside_the_best(self, state: SearchState) -> Bid | None:
        """No design is run twice, so a good run that lacks a gradient is followed from nearby."""
        row, self._without_gradients = self._without_gradients, None
        if row is None or not self.space.active_reals(self.history.points[row]).size:
            return None
        point = state.admissible.admitted(nudged(self.history, row, state.rng))
        return None if point is None else self.start_at(point, "descent")._replace(gain=np.inf)

    def _lead(self, descent: TrustRegion, state: SearchState) -> Bid | None:
        step = self._step(descent, state)
        is_done = not step or self.has_converged(descent, state)
        if self.has_gradients and not state.level and (is_done or descent.rejected >= _SUSPICIOUS):
            step = self._check(descent, is_done, state) or step
        if not step or step.worth < state.least_gain or state.runs_left <= 2:
            step = self._restoration(descent, state) or step
        return step and step._replace(is_unfinished=step.is_unfinished or not is_done)

    def _challenge(
        self, descent: TrustRegion, leader: TrustRegion, state: SearchState
    ) -> Bid | None:
        """Its chance to overtake the leader, given how uncertain the rest of its way is."""
        if descent in self._called_off:
            return None
        step = descent.step
        rest = (
            _REST_OF_WAY[descent.is_cut_short]
            * max(step.gain, 1e-100 * state.scale)
            * descent.credit
        )
        gap = max(step.cost - leader.step.cost, step.penalty * (not rank(leader)[0]))
        gain = _USUAL_GAIN * float(ndtr(-gap / rest))
        better = (other for other in self.pool if rank(other) < rank(descent))
        if any(descent.heads_for(other) for other in better):
            self._called_off.add(descent)
            return None
        bid = self._step(descent, state) if gain > _NEGLIGIBLE_GAIN else None
        return bid and bid._replace(gain=min(gain, rest / state.scale), cost=descent.runs_to_judge)

    def _step(self, descent: TrustRegion, state: SearchState) -> Bid | None:
        """A step that has been run, or that a rule forbids, shrinks the region."""
        while not descent.is_stuck:
            gain = descent.step.gain / state.scale
            if descent.is_feasible and gain < _NEGLIGIBLE_GAIN:
                break
            if (point := state.admissible.admitted(descent.trial.point)) is None:
                descent.shrink()
            elif descent.near.distance(point) > 1.5 * descent.radius:
                # A constraint that has become a rule since has moved it out of the region.
                start = self.start_at(point, "descent", descent)
                return start._replace(
                    gain=gain, owner=descent, on_result=partial(self._replace, descent)
                )
            else:
                test, gain = descent.gradient_test, gain * descent.credit
                return Bid(point, "descent", gain, 1, test, descent, descent.learn)
        return None

    def _replace(self, descent: TrustRegion, row: int) -> None:
        descent.radius = 0
        self._start(row, descent)

    def _restoration(self, descent: TrustRegion, state: SearchState) -> Bid | None:
        """A descent nears its limits from outside, so none of its own runs may be feasible."""
        if descent.is_feasible or (descent.centre in self._restored and state.runs_left > 2):
            return None
        step = descent.correction()
        gain = (state.best_cost - step.cost) / state.scale
        if not step.is_feasible or gain < 0.3 * state.least_gain * (state.runs_left > 2):
            return None
        if (point := state.admissible.admitted(step.point)) is None:
            return None

        def on_result(row: int) -> None:
            self._restored.add(descent.centre)
            descent.refit()

        gain = np.inf if state.runs_left <= 2 else min(gain, 1)
        return Bid(point, "descent", gain, 1, None, descent, on_result, is_unfinished=True)

    def _check(self, descent: TrustRegion, is_last: bool, state: SearchState) -> Bid | None:
        """A run that tests the gradients. A descent's own steps may miss where they are wrong."""
        check, history, row = state.gradient_check, self.history, descent.centre
        if not check.is_on or (is_last in descent.checked and not check.is_unsure):
            return None
        if (point := state.admissible.admitted(nudged(history, row, state.rng))) is None:
            return None
        test, on_result = unforeseen(history, row, point), lambda _: descent.checked.add(is_last)
        return Bid(
            point, "check", state.least_gain * (not is_last), 1, test, descent, on_result, True
        )


def rank(descent: TrustRegion) -> tuple[bool, bool, float]:
    """A key that puts first the descent that is thought to end best."""
    is_infeasible = not (descent.step.is_feasible or descent.is_feasible)
    return is_infeasible, is_infeasible and descent.is_stuck, descent.cost
