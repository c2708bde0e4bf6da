"""The proposer that follows the global surrogates. The published method is this one alone."""

from dataclasses import dataclass, field

import numpy as np

from openmdao_mixego.infill.admissible import Level
from openmdao_mixego.infill.policy.bid import Bid, SearchState
from openmdao_mixego.infill.strategies import Peak, Strategy

# After so many runs that its last search has not seen, that search says nothing of the next.
_STALE = 4
# A greater promise comes from a process that knows little, or from an equality that it will miss.
_MOST_BELIEVED = 0.1


@dataclass
class Acquisition:
    """Bids the strategy's expected improvement.

    A process that misreads the response goes on promising. So the bid is quartered after
    `patience` runs of its own without progress, and falls on from there.
    """

    strategy: Strategy
    patience: float = np.inf
    _last: dict[Level | None, tuple[int, Peak]] = field(default_factory=dict)

    def observe(self, rows: list[int], state: SearchState) -> None:
        """The surrogates learn from every run."""

    def bid(self, state: SearchState, floor: float) -> Bid | None:
        """The surrogates are fitted and searched only if the bid could win."""
        credit = (1 + state.fruitless.count("global") / self.patience) ** -2
        runs, (searched_at, peak) = len(state.history), self._last.get(state.level, (0, None))
        is_stale = runs - searched_at >= min(
            _STALE * (1 + len(state.compared)) ** 0.5, len(state.fruitless) + 1
        )
        if not peak or is_stale or credit * peak.gain >= floor or not _is_new(peak, state):
            peak = self.strategy(state.global_model, state.admissible, state.rng)
            gain = peak.gain * state.admissible.cost(peak.point[None])[0]  # it was for its cost
            peak = peak._replace(gain=min(gain, max(_MOST_BELIEVED, state.least_gain)))
            self._last[state.level] = runs, peak
        return Bid(peak.point, "global", credit * peak.gain) if _is_new(peak, state) else None


def _is_new(peak: Peak, state: SearchState) -> bool:
    return bool(state.admissible.admits(peak.point[None])[0])
