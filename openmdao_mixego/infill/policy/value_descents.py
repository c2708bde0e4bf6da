"""Without gradients a descent is dear, so there is only one: from the best run."""

from functools import partial

import numpy as np

from openmdao_mixego.infill.admissible import Level
from openmdao_mixego.infill.local.goal import Goal
from openmdao_mixego.infill.local.neighbourhood import Neighbourhood
from openmdao_mixego.infill.local.trust_region import FIRST_RADIUS, TrustRegion
from openmdao_mixego.infill.policy.bid import Bid, SearchState
from openmdao_mixego.infill.policy.steps import Leaders

# The weight of the latest step in the share of their promises that steps have kept.
_LEARNING_RATE = 0.3
# A step that misses still teaches the model, so this share of any promise is believed.
_LEAST_CREDIT = 0.25


class ValueDescents:
    """Each compared level has its own. A local model of values is believed as far as it has been
    right."""

    def __init__(self) -> None:
        self._descents: dict[Level | None, TrustRegion] = {}
        self._seen: dict[Level | None, int] = {}
        self._leaders, self._kept = Leaders(has_gradients=False), _LEAST_CREDIT

    def observe(self, rows: list[int], state: SearchState) -> None:
        """Each descent looks through the new runs when it bids."""

    def bid(self, state: SearchState, floor: float) -> Bid | None:
        if (descent := self._descents.get(state.level)) and state.is_waiting(descent):
            return None
        if (row := self._successor(descent, state)) is not None:
            descent = self._start(row, descent, state)
        if not descent:
            return None
        descent.refresh()
        bid = self._leaders.bid(descent, state, credit=max(self._kept, _LEAST_CREDIT))
        if bid and bid.on_result == descent.learn and descent.trial is descent.step:
            return bid._replace(on_result=partial(self._learn, descent, state))
        return bid

    def _successor(self, descent: TrustRegion | None, state: SearchState) -> int | None:
        """A new run of better merit than the centre; or the best run, if the descent is lost."""
        rows = [row for row in state.rows if row >= self._seen.get(state.level, 0)]
        self._seen[state.level] = len(state.history)
        is_lost = descent and (
            descent.is_stuck or not (descent.is_feasible or descent.step.is_feasible)
        )
        if descent and not (is_lost and state.rows[0] in rows):
            merit, outputs = descent.step.merit, state.history.outputs
            # The merit is blind to the constraints of other architectures.
            unseen = np.setdiff1d(range(outputs.shape[1]), merit.outputs)
            limits = Goal.of(state.history.formulation).on(unseen)
            rows = [row for row in rows if limits.is_met(outputs[row, unseen])]
            rows = [min([descent.centre, *rows], key=lambda row: merit(outputs[row]))]
        return None if not rows or (descent and rows[0] == descent.centre) else rows[0]

    def _start(self, row: int, last: TrustRegion | None, state: SearchState) -> TrustRegion | None:
        """It inherits what was learnt of the radius."""
        history, point = state.history, state.history.points[row]
        self._descents.pop(state.level, None)
        if (
            state.admissible.space.active_reals(point).size
            and not Neighbourhood(history, row).is_empty
        ):
            radius = (
                min(max(last.radius, last.near.distance(point)), FIRST_RADIUS) if last else None
            )
            goal = Goal.of(history.formulation)
            self._descents[state.level] = TrustRegion(history, goal, row, False, radius=radius)
        return self._descents.get(state.level)

    def _learn(self, descent: TrustRegion, state: SearchState, row: int) -> None:
        has_failed = state.history.evaluations[row].failure
        kept = (
            0 if has_failed else min(max(descent.step.achieved(state.history.outputs[row]), 0), 1)
        )
        self._kept += _LEARNING_RATE * (kept - self._kept)
        descent.learn(row)
