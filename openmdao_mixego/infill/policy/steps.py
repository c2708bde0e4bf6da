"""The bids of one descent: its next step, a feasibility restoration, or a test of the gradients."""

import numpy as np

from openmdao_mixego.infill.local.descent import Descent
from openmdao_mixego.infill.local.gradient_check import nudged, unforeseen
from openmdao_mixego.infill.policy.bid import Bid, SearchState, always

# A step that would gain less than this share of the scale is not taken.
NEGLIGIBLE_GAIN = 1e-8
# The gradients are tested when so many steps in a row have been rejected.
_SUSPICIOUS = 3


def next_step(descent: Descent, state: SearchState) -> Bid | None:
    """A step that has been run, or that a rule forbids, shrinks the region."""
    while not descent.is_stuck:
        gain, test = descent.step.gain / state.scale, descent.gradient_test
        is_met = descent.is_feasible and not (test and descent.spends_tolerance)
        if is_met and gain < NEGLIGIBLE_GAIN:
            break
        if (
            point := state.admissible.admitted(descent.trial.point, not descent.is_feasible)
        ) is None:
            descent.shrink()
        elif descent.near.distance(point) > 1.5 * descent.radius:
            # A constraint that has become a rule since has moved it away: it starts afresh there.
            return Bid(point, "descent", gain, 1, test and always, descent)
        else:
            return Bid(point, "descent", gain, 1, test, descent, descent.learn)
    return None


class Leaders:
    """A descent that leads is followed to its end, however little that gains."""

    def __init__(self, has_gradients: bool) -> None:
        self._has_gradients = has_gradients
        self._restored: set[int] = set()

    def has_converged(self, descent: Descent, state: SearchState) -> bool:
        """Gradients converge so fast that the last digits are worth their runs."""
        share = state.least_gain**2 if self._has_gradients else 0.1 * state.least_gain
        is_met = (descent.is_feasible and not descent.spends_tolerance) or not self._has_gradients
        return is_met and descent.step.gain < max(share, NEGLIGIBLE_GAIN) * state.scale

    def bid(self, descent: Descent, state: SearchState, credit: float = 1.0) -> Bid | None:
        """`credit` is the share of its promise that is believed."""
        if self._has_gradients and state.gradient_check.is_local and descent.rejected:
            return None  # the search by values takes it from here
        bid = next_step(descent, state)
        bid = bid and bid._replace(gain=credit * bid.gain)
        is_done = not bid or self.has_converged(descent, state)
        if self._has_gradients and not state.level and (is_done or descent.rejected >= _SUSPICIOUS):
            bid = _check(descent, is_done, state) or bid
        is_slow = not bid or (bid.worth < state.least_gain and not self._has_gradients)
        if is_slow or state.is_closing:
            bid = self.restoration(descent, state) or bid
        if bid and self._has_gradients and (bid.is_unfinished or not is_done):
            # It will not take long. In a batch it sets the number of rounds, so it never sits out.
            bid = bid._replace(gain=max(bid.gain, 1 if state.pending else state.least_gain))
        return bid and bid._replace(is_unfinished=bid.is_unfinished or not is_done)

    def restoration(self, descent: Descent, state: SearchState) -> Bid | None:
        """A descent nears its limits from outside, so none of its own runs may be feasible."""
        is_last = state.is_closing
        if descent.is_feasible or (descent.centre in self._restored and not is_last):
            return None
        step = descent.correction()
        gain = (state.best_cost - step.cost) / state.scale
        if not step.is_feasible or gain <= (0 if is_last else 0.3 * state.least_gain):
            return None
        if (point := state.admissible.admitted(step.point, exactly=True)) is None:
            return None

        def on_result(row: int) -> None:
            self._restored.add(descent.centre)
            descent.refit()

        gain = np.inf if is_last else min(gain, 1)
        return Bid(point, "descent", gain, 1, None, descent, on_result, is_unfinished=True)


def control_probe(state: SearchState) -> Bid | None:
    """A run that tests doubted gradients in another place."""
    check = state.gradient_check
    if check.control is None or state.is_waiting(check):
        return None
    point = state.admissible.admitted(nudged(state.history, check.control, state.rng))
    return None if point is None else Bid(point, "check", np.inf, owner=check, is_unfinished=True)


def _check(descent: Descent, is_last: bool, state: SearchState) -> Bid | None:
    """A run that tests the gradients. A descent's own steps may miss where they are wrong."""
    check, history, row = state.gradient_check, state.history, descent.centre
    if not check.is_on or (is_last in descent.checked and not check.is_unsure):
        return None
    if (point := state.admissible.admitted(nudged(history, row, state.rng))) is None:
        return None
    test, on_result = unforeseen(history, row, point), lambda _: descent.checked.add(is_last)
    return Bid(point, "check", 0, 1, test, descent, on_result, is_unfinished=True)
