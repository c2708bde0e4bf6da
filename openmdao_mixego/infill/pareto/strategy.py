"""The strategies for several objectives: the run that adds most to the front's hypervolume."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.space import Space
from openmdao_mixego.gp.surrogates import Bound
from openmdao_mixego.infill.criteria.criterion import Criterion
from openmdao_mixego.infill.pareto.boxes import undominated_boxes
from openmdao_mixego.infill.pareto.front import Front
from openmdao_mixego.infill.pareto.hypervolume import ConstrainedLogEHVI, LogEHVI
from openmdao_mixego.infill.region import Region
from openmdao_mixego.infill.searches.multistart import MultistartSearch
from openmdao_mixego.infill.searches.predicted_optimum import predicted_optimum
from openmdao_mixego.infill.state import SearchState
from openmdao_mixego.infill.strategies.explore_exploit import ExploreExploit
from openmdao_mixego.infill.strategies.greatest_ei import GreatestEI, Search
from openmdao_mixego.infill.strategies.proposal import Proposal, best_of

_MARGIN = 0.1
_GAPS = 8


@dataclass(frozen=True)
class GreatestEHVI:
    """The published strategy, with the hypervolume's improvement in place of the objective's."""

    search: Search
    worst_costs: Sequence[float]

    def __call__(self, state: SearchState, region: Region, rng: np.random.Generator) -> Proposal:
        if state.best is None:
            return GreatestEI(self.search)(state, region, rng)
        front = Front(state, self.worst_costs)
        criterion = _criterion(state, front, front.reference(_MARGIN), 1.0, rng)
        return best_of(*self.search(criterion, region, rng))


class GrowFront:
    """Follows EHVI x PoF. Every third run explores, and gives more weight to the front's ends."""

    def __init__(self, space: Space, worst_costs: Sequence[float]) -> None:
        self._worst_costs = worst_costs
        self._search = MultistartSearch(space)
        self._until_feasible = ExploreExploit(space)

    def __call__(self, state: SearchState, region: Region, rng: np.random.Generator) -> Proposal:
        if state.best is None:
            return Proposal(self._until_feasible(state, region, rng).point)
        front, space = Front(state, self._worst_costs), region.space
        exploring = len(region.taken) % 3 == 0 and state.budget_left > 0.2
        inflation = 2.0 if exploring else min(1.0, 0.4 + 1.2 * state.budget_left)
        reference = front.reference(1.0 if exploring else _MARGIN)
        criterion = _criterion(state, front, reference, inflation, rng)
        pairs, widths = front.gaps()
        pairs = rng.permuted(pairs[np.argsort(-widths * rng.random(len(widths)))[:_GAPS]], axis=1)
        end, ends = int(rng.integers(len(front.costs))), front.values.argmin(0)
        if exploring or not len(pairs):
            hint = _onto_front(state, front, front.points[ends[end]], reference, end)
        else:
            values = front.values[pairs[0]]
            free = np.ptp(values, axis=0).argmin()
            hint = _onto_front(state, front, front.points[pairs[0, 0]], values.mean(0), free)
        middles = front.points[pairs].mean(1)
        middles[:, space.categorical] = front.points[pairs[:, 0]][:, space.categorical]
        rows = rng.permutation(np.append(ends, pairs[:3].ravel()))
        region = replace(region, elites=front.points[rows])
        hints = np.vstack([hint, space.snap(middles)])
        found = best_of(*self._search(criterion, region, rng, hints)).point
        both = np.array(
            [found, _onto_front(state, front, found, front.predict(found[None])[0], end)]
        )
        proposal = best_of(both, region.score(criterion, both))
        return Proposal(proposal.point) if exploring else proposal


def _criterion(
    state: SearchState, front: Front, reference: Floats, inflation: float, rng: np.random.Generator
) -> Criterion:
    boxes = undominated_boxes(front.values, reference, rng)
    improvement = LogEHVI(front.costs, boxes, inflation)
    return ConstrainedLogEHVI(state.criterion(None).terms, improvement=improvement)


def _onto_front(
    state: SearchState, front: Front, start: Floats, limits: Floats, objective: int
) -> Floats:
    bounds = []
    for index, (cost, limit) in enumerate(zip(front.costs, limits, strict=True)):
        if index != objective:
            lower, upper = sorted([float(cost.warped(limit)), -cost.sign * np.inf])
            bounds.append(Bound(cost.surrogate, lower, upper, 0.0))
    return predicted_optimum(state.surrogates, start, 1.0, objective, bounds)
