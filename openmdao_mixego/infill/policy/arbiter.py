"""Who gets the next run, and whether the study is done."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from openmdao_mixego.infill.admissible import Level
from openmdao_mixego.infill.policy.bid import Bid, Proposer, Restarts, SearchState
from openmdao_mixego.infill.policy.stopping import Verdict, is_worth_a_run, verdict_on

# In this last share of the budget, what a restart finds could not be followed up.
_ENDGAME = 0.1
_MINUTE = 0.01


class Decision(NamedTuple):
    """The next run, the verdict on those so far, and the compared levels that need no more."""

    bid: Bid | None
    verdict: Verdict
    settled: list[Level]


class Arbiter:
    """The greatest gain for its cost wins. While no gain is worth a run, restarts take turns.

    They have a fixed share because no model can price what it has never seen.
    """

    def __init__(self, proposers: Mapping[str, Proposer], restarts: Restarts | None = None) -> None:
        self.proposers, self._restarts, self._seen = proposers, restarts, 0

    def __call__(self, state: SearchState, answered: Mapping[int, Bid]) -> Decision:
        """`answered` holds, by its row, the bid that each new run came from."""
        self._observe(state, answered)
        can_restart = self._restarts and state.budget_left > _ENDGAME
        is_restart_due = can_restart and state.sources[-1] != "restart"
        floor, best, settled = state.least_gain if is_restart_due else 0.0, None, []
        for level in (None, *state.compared):
            bid = self._auction(state.within(level), max(floor, best.worth if best else 0))
            best = max(filter(None, [best, bid]), key=state.priority, default=None)
            if level and not is_worth_a_run(bid, state):
                settled.append(level)
            if not level and bid and bid.worth >= state.least_gain:
                break  # the levels wait for the winner, since they learn from it
        verdict = verdict_on(state, best, self._restarts.owed(state) if self._restarts else 0)
        is_restart_due = is_restart_due and not (
            best and best.is_unfinished and state.best_cost == np.inf
        )
        # After a restart, a small gain gets its turn, unless it is minute.
        least = state.least_gain * (1 if is_restart_due else _MINUTE * bool(can_restart))
        is_taken = best and (best.worth >= least or (best.is_unfinished and not is_restart_due))
        if self._restarts and not is_taken:
            best = self._restarts.bid(state) or best
        return Decision(best, verdict, settled)

    def _observe(self, state: SearchState, answered: Mapping[int, Bid]) -> None:
        rows, self._seen = range(self._seen, len(state.history)), len(state.history)
        unclaimed = []
        for row in rows:
            if (bid := answered.get(row)) and bid.on_result:
                bid.on_result(row)
            else:
                unclaimed.append(row)
        for proposer in self.proposers.values():
            proposer.observe(unclaimed, state)

    def _auction(self, state: SearchState, floor: float) -> Bid | None:
        best = None
        for proposer in self.proposers.values():
            bid = proposer.bid(state, max(floor, best.worth) if best else floor)
            if bid and (not best or state.priority(bid) > state.priority(best)):
                best = bid
        return best
