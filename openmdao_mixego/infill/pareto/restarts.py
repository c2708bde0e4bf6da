"""Runs that look for another piece of a front."""

from dataclasses import dataclass

import numpy as np

from openmdao_mixego.formulation.space import Space
from openmdao_mixego.infill.pareto.candidates import departures
from openmdao_mixego.infill.pareto.front import Front
from openmdao_mixego.infill.pareto.hypervolume import Outlook, constrained_log_ehvi
from openmdao_mixego.infill.pareto.tracing import FrontDescents, untried_gain
from openmdao_mixego.infill.policy.bid import Bid, SearchState
from openmdao_mixego.infill.policy.restarts import SurrogateRestarts
from openmdao_mixego.infill.strategies import MultistartEI

# A process that has learnt one piece of a front is too sure that there is no other.
_HOPEFUL = Outlook(inflation=2.0, smoothing=0.15, tail=3.0)
# With gradients, so many restarts in a row must find nothing.
_FAIR_TRIAL = 6
_DRAWS = 8


class FrontSurrogateRestarts(SurrogateRestarts):
    """Of the candidates, the best is thought to lie near the front, yet is far from any run."""

    def __init__(self, space: Space) -> None:
        until_feasible = MultistartEI(space)
        super().__init__(until_feasible.explore, until_feasible)

    def bid(self, state: SearchState) -> Bid | None:
        admissible, rng, turn = state.admissible, state.rng, state.sources.count("restart")
        if (model := state.global_model).best is None:
            return super().bid(state)
        front = Front(model, noisy=admissible.repeats)
        if not len(points := departures(front, admissible, rng, turn)):
            return None
        apart = np.nanmin(admissible.space.distances(points, admissible.taken), axis=1)
        scores = constrained_log_ehvi(model, front, _HOPEFUL.cautious(front), rng)(points) + np.log(
            apart
        )
        return Bid(points[scores.argmax()], "restart")


@dataclass
class EarlyRestarts:
    """A front always has a gap left to fill, so restarts do not wait for that to end: they bid."""

    restarts: FrontSurrogateRestarts

    def observe(self, rows: list[int], state: SearchState) -> None:
        """The surrogates learn from every run."""

    def bid(self, state: SearchState, floor: float) -> Bid | None:
        gain = untried_gain(state.sources.count("restart"))
        is_due = state.history.front_indices and gain > max(floor, state.least_gain)
        bid = self.restarts.bid(state) if is_due and state.sources[-1] != "restart" else None
        return bid and bid._replace(gain=gain)


@dataclass
class FrontGradientRestarts:
    """A descent from a design of the front that has been changed, far from any run."""

    descents: FrontDescents

    def owed(self, state: SearchState) -> int:
        return _FAIR_TRIAL - state.fruitless.count("restart")

    def bid(self, state: SearchState) -> Bid | None:
        """Once none is owed, the gaps are the better use of a run."""
        if self.owed(state) <= 0 and state.history.front_indices:
            return None
        admissible, turn = state.admissible, state.sources.count("restart")
        points = departures(self.descents.front, admissible, state.rng, turn)[:_DRAWS]
        return self.descents.start_at(admissible.furthest(state.rng, points), "restart")
