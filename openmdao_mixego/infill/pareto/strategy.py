"""The strategies for several objectives: the run that adds most to the front's hypervolume."""

from dataclasses import dataclass, replace

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.space import Space
from openmdao_mixego.infill.criteria.criterion import Criterion
from openmdao_mixego.infill.pareto.candidates import continuations, landed, starts, variations
from openmdao_mixego.infill.pareto.front import Front
from openmdao_mixego.infill.pareto.hypervolume import Outlook, constrained_log_ehvi
from openmdao_mixego.infill.region import Region
from openmdao_mixego.infill.searches.multistart import MultistartSearch
from openmdao_mixego.infill.state import SearchState
from openmdao_mixego.infill.strategies.explore_exploit import ExploreExploit
from openmdao_mixego.infill.strategies.greatest_ei import GreatestEI, Search
from openmdao_mixego.infill.strategies.proposal import Proposal, best_of

# Gains are shares of the box that the front spans. Below this one, every other run explores;
# above it ever fewer do, down to one for every four that do not.
_SMALL_GAIN = 1e-3
_LEAST_URGE = 0.25
# In this last share of the budget nothing found by exploring could be followed up.
_ENDGAME = 0.1
# The ways to explore, taken by turns. Without candidates of its own, a way searches everywhere.
_EXPLORATIONS = (
    (continuations, Outlook(inflation=0.7, smoothing=0.2, tail=3.0)),
    (variations, Outlook(inflation=4.0, gain=0.1, tail=3.0)),
    (variations, Outlook(inflation=2.0, smoothing=0.1, gain=0.1, tail=3.0)),
    (None, Outlook(inflation=3.0, gain=0.02)),
)


@dataclass(frozen=True)
class GreatestEHVI:
    """The published strategy, with the hypervolume's improvement in place of the objective's."""

    search: Search

    def __call__(self, state: SearchState, region: Region, rng: np.random.Generator) -> Proposal:
        if state.best is None:
            return GreatestEI(self.search)(state, region, rng)
        front = Front(state, noisy=region.repeats)
        criterion = constrained_log_ehvi(state, front, Outlook(), rng)
        return best_of(*self.search(criterion, region, rng))


class GrowFront:
    """Follows EHVI x PoF, and explores the more often the less that promises.

    There is always a gap left to fill, and a process that has learnt one piece of a front is too
    sure that there is no other. So exploring runs do not compete with the filling ones.
    """

    def __init__(self, space: Space) -> None:
        self._search = MultistartSearch(space)
        self._until_feasible = ExploreExploit(space)
        self._urge, self._explorations = 0.0, 0

    def __call__(self, state: SearchState, region: Region, rng: np.random.Generator) -> Proposal:
        if state.best is None:
            return self._until_feasible(state, region, rng)
        front = Front(state, noisy=region.repeats)
        if self._urge >= 1 and state.budget_left > _ENDGAME:
            self._urge -= 1
            return Proposal(self._explore(state, front, region, rng))
        # The fewer runs are left to follow up a long shot, the less its uncertainty is worth.
        outlook = Outlook(inflation=min(0.7, 0.4 + 1.2 * state.budget_left))
        best = self._greatest(constrained_log_ehvi(state, front, outlook, rng), front, region, rng)
        self._urge += max(np.sqrt(_SMALL_GAIN / max(np.exp(best.log_ei), _SMALL_GAIN)), _LEAST_URGE)
        return best

    def _greatest(
        self, criterion: Criterion, front: Front, region: Region, rng: np.random.Generator
    ) -> Proposal:
        hints, elites = starts(front, region, rng)
        found = best_of(*self._search(criterion, replace(region, elites=elites), rng, hints)).point
        objective = int(rng.integers(len(front.costs)))
        both = np.array([found, landed(front, found, objective, front.predict(found[None])[0])])
        return best_of(both, region.score(criterion, both))

    def _explore(
        self, state: SearchState, front: Front, region: Region, rng: np.random.Generator
    ) -> Floats:
        """Of the candidates, the best is thought to lie near the front, yet is far from any run."""
        candidates, outlook = _EXPLORATIONS[self._explorations % len(_EXPLORATIONS)]
        self._explorations += 1
        if candidates:
            points = region.allowed_among(candidates(front, region, rng))
            points = points[replace(region, repeats=False).is_new(points)]
            if len(points):
                apart = np.nanmin(region.space.distances(points, region.taken), axis=1)
                criterion = constrained_log_ehvi(state, front, outlook, rng)
                return best_of(points, criterion(points) + np.log(apart)).point
        criterion = constrained_log_ehvi(state, front, _EXPLORATIONS[-1][1], rng)
        return self._greatest(criterion, front, region, rng).point
