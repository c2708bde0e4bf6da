"""The search by values, beside the descents by gradients once those are wrong in places."""

from collections.abc import Callable, Mapping
from functools import cache

from openmdao_mixego.infill.policy.bid import Bid, Proposer, SearchState


class Fallback:
    """Few studies need the `proposers`, so they are made at the first bid."""

    def __init__(self, proposers: Callable[[], Mapping[str, Proposer]]) -> None:
        self._proposers = cache(proposers)

    def observe(self, rows: list[int], state: SearchState) -> None:
        """A search by values looks through the runs when it bids."""

    def bid(self, state: SearchState, floor: float) -> Bid | None:
        if not state.gradient_check.is_local:
            return None
        bids = (proposer.bid(state, floor) for proposer in self._proposers().values())
        return max(filter(None, bids), key=state.priority, default=None)
