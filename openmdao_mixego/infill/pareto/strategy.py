"""The strategies for several objectives: the run that adds most to the front's hypervolume."""

from dataclasses import dataclass, replace

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.space import Space
from openmdao_mixego.infill.admissible import AdmissibleSet
from openmdao_mixego.infill.criteria.criterion import Criterion
from openmdao_mixego.infill.criteria.global_model import GlobalModel
from openmdao_mixego.infill.pareto.candidates import continuations, landed, starts, variations
from openmdao_mixego.infill.pareto.front import Front
from openmdao_mixego.infill.pareto.hypervolume import Outlook, constrained_log_ehvi
from openmdao_mixego.infill.searches.multistart import MultistartSearch
from openmdao_mixego.infill.strategies import GreatestEI, MultistartEI, Peak, Search, highest

# The deviations count for less than in full, since restarts do the exploring.
_INFLATION = 0.7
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

    def __call__(
        self, model: GlobalModel, admissible: AdmissibleSet, rng: np.random.Generator
    ) -> Peak:
        if model.best is None:
            return GreatestEI(self.search)(model, admissible, rng)
        front = Front(model, noisy=admissible.repeats)
        criterion = constrained_log_ehvi(model, front, Outlook(), rng)
        return highest(*self.search(criterion, admissible, rng))


class GrowFront:
    """EHVI x PoF, whose gain is a share of the box that the front spans."""

    def __init__(self, space: Space) -> None:
        self._search = MultistartSearch(space)
        self._until_feasible = MultistartEI(space)

    def __call__(
        self, model: GlobalModel, admissible: AdmissibleSet, rng: np.random.Generator
    ) -> Peak:
        if model.best is None:
            return self._until_feasible(model, admissible, rng)
        front = Front(model, noisy=admissible.repeats)
        criterion = constrained_log_ehvi(model, front, Outlook(inflation=_INFLATION), rng)
        return self._greatest(criterion, front, admissible, rng)

    def _greatest(
        self,
        criterion: Criterion,
        front: Front,
        admissible: AdmissibleSet,
        rng: np.random.Generator,
    ) -> Peak:
        hints, elites = starts(front, admissible, rng)
        found = highest(
            *self._search(criterion, replace(admissible, elites=elites), rng, hints)
        ).point
        objective = int(rng.integers(len(front.costs)))
        both = np.array([found, landed(front, found, objective, front.predict(found[None])[0])])
        return highest(both, admissible.score(criterion, both))

    def explore(
        self, model: GlobalModel, admissible: AdmissibleSet, rng: np.random.Generator, turn: int
    ) -> Floats:
        """Of the candidates, the best is thought to lie near the front, yet is far from any run."""
        if model.best is None:
            return self._until_feasible.explore(model, admissible, rng, turn)
        front = Front(model, noisy=admissible.repeats)
        candidates, outlook = _EXPLORATIONS[turn % len(_EXPLORATIONS)]
        if candidates:
            points = admissible.allowed_among(candidates(front, admissible, rng))
            points = points[replace(admissible, repeats=False).is_new(points)]
            if len(points):
                apart = np.nanmin(admissible.space.distances(points, admissible.taken), axis=1)
                criterion = constrained_log_ehvi(model, front, outlook, rng)
                return highest(points, criterion(points) + np.log(apart)).point
        criterion = constrained_log_ehvi(model, front, _EXPLORATIONS[-1][1], rng)
        return self._greatest(criterion, front, admissible, rng).point
