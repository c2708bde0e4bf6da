"""How several ways of searching share the runs."""

from collections import defaultdict
from collections.abc import Callable, Mapping

from openmdao_mixego.infill.schedules.status import Status
from openmdao_mixego.infill.strategies.proposal import Proposal

# It gives no proposal if it has no use for a run just now.
Way = Callable[[Status], Proposal | None]


class Rota:
    """A weighted round robin: each run goes to the way that is furthest short of its share."""

    def __init__(self) -> None:
        self._owed: dict[Way, float] = defaultdict(float)

    def __call__(self, shares: Mapping[Way, float], status: Status) -> Proposal:
        """One of the ways must always want a run."""
        willing = {way: share for way, share in shares.items() if share}
        while True:
            total = sum(willing.values())
            owed = {way: self._owed[way] + share / total for way, share in willing.items()}
            way = max(owed, key=owed.__getitem__)
            if proposal := way(status):
                self._owed.update(owed | {way: owed[way] - 1})
                return proposal
            del willing[way]
