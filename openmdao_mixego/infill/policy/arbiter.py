"""Who gets the next run, and whether the study is done."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from openmdao_mixego.infill.admissible import Level
from openmdao_mixego.infill.policy.bid import Bid, Proposer, Restarts, SearchState
from openmdao_mixego.infill.policy.descents import Descents
from openmdao_mixego.infill.policy.steps import NEGLIGIBLE_GAIN
from openmdao_mixego.infill.policy.stopping import WAITING, Verdict, is_settled, verdict_on

# In this last share of the budget, what a restart finds could not be followed up.
_ENDGAME = 0.1
# Below this share of what is worth a run, a gain does not get even every other one.
_MINUTE = 0.01
# A process that is wrong may promise for ever, so it yields after so many runs with no restart.
_LONGEST_WAIT = 5
# The proposers whose work a cheap model can do, and how many restarts test it first.
_EXPLORERS = "category", "global"
_SPOT_CHECKS = 2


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
        self._settled: list[Level] = []
        self._convergence: tuple[Verdict, float] | None = None

    @property
    def pool(self) -> Descents | None:
        """The descents by gradients, if they are among the proposers."""
        return next((p for p in self.proposers.values() if isinstance(p, Descents)), None)

    def __call__(self, state: SearchState, answered: Mapping[int, Bid]) -> Decision:
        """`answered` holds, by its row, the bid that each new run came from."""
        self._observe(state, answered)
        if state.is_delegated:
            if not self._convergence and (decision := self._without_exploring(state)):
                return decision
            state = replace(state, confirmations=None)
        is_open = self._restarts is not None and state.budget_left > _ENDGAME
        is_restarts_turn = is_open and state.sources[-1] != "restart"
        best = self._auctions(state, state.least_gain if is_restarts_turn else 0.0)
        verdict = self._verdict(state, best)
        is_futile = best is None or (best.worth < NEGLIGIBLE_GAIN and not best.is_unfinished)
        if self._restarts and (is_futile or (best and is_open and _yields(best, state))):
            best = self._restarts.bid(state) or best
        return Decision(best, verdict, self._settled)

    def _without_exploring(self, state: SearchState) -> Decision | None:
        """A cheap model has explored. None if that leaves the study stranded."""
        best = self._auctions(state, 0.0)
        verdict = self._verdict(state, best)
        is_enough = best or verdict.converged or verdict == WAITING
        return Decision(best, verdict, self._settled) if is_enough else None

    def _auctions(self, state: SearchState, floor: float) -> Bid | None:
        """The compared levels wait for the winner, since they start from what it has taught."""
        best = self._auction(state, floor)
        if best and best.worth >= state.least_gain:
            return best
        self._settled = []
        for level in state.compared:
            bid = self._auction(
                within := state.within(level), max(floor, best.worth if best else 0)
            )
            best = max(filter(None, [best, bid]), key=state.priority, default=None)
            if is_settled(within, bid):
                self._settled.append(level)
        return best

    def _verdict(self, state: SearchState, best: Bid | None) -> Verdict:
        """A study that goes on after it has converged stays so, until it finds something better."""
        owed = self._restarts.owed(state) if self._restarts and not state.is_delegated else 0
        verdict = verdict_on(state, best, owed)
        if verdict.converged and self.pool and self.pool.is_stranded:
            verdict = Verdict(False, "every descent has come to rest outside the limits")
        if verdict.converged:
            self._convergence = verdict, state.best_cost
        elif (
            self._convergence
            and state.best_cost < self._convergence[1] - state.least_gain * state.scale
        ):
            self._convergence = None
        return self._convergence[0] if self._convergence else verdict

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
        for name, proposer in self.proposers.items():
            if name in _EXPLORERS and (state.is_delegated or self._awaits_cheap_model(state, best)):
                continue
            bid = proposer.bid(state, max(floor, best.worth) if best else floor)
            bid = bid and bid._replace(cost=bid.cost * state.admissible.cost(bid.point[None])[0])
            if bid and (not best or state.priority(bid) > state.priority(best)):
                best = bid
        bids = [best, *(state.confirmations or ())] if state.is_delegated else [best]
        return max(filter(None, bids), key=state.priority, default=None)

    def _awaits_cheap_model(self, state: SearchState, best: Bid | None) -> bool:
        """It has ranked the categories, so their trials follow its descent and its test."""
        if not (self.pool and state.history.cheap) or state.level:
            return False
        is_untested = self._restarts and state.sources.count("restart") < _SPOT_CHECKS
        return bool(is_untested or (best and best.is_unfinished))


def _yields(best: Bid, state: SearchState) -> bool:
    """Whether the winner of the auction leaves this run to a restart."""
    if best.worth >= state.least_gain:
        is_overdue = set(state.sources[-_LONGEST_WAIT:]) <= {"global", "descent"}
        has_missed = bool(state.fruitless) and state.best_cost < np.inf
        return best.source == "global" and is_overdue and has_missed
    is_minute = best.worth < _MINUTE * state.least_gain and not best.is_unfinished
    return is_minute or state.sources[-1] != "restart"
