"""The strategies for several objectives: the run that adds most to the front's hypervolume."""

from dataclasses import dataclass, replace

import numpy as np

from openmdao_mixego.formulation.space import Space
from openmdao_mixego.infill.admissible import AdmissibleSet
from openmdao_mixego.infill.criteria.global_model import GlobalModel
from openmdao_mixego.infill.pareto.candidates import landed, starts
from openmdao_mixego.infill.pareto.front import Front
from openmdao_mixego.infill.pareto.hypervolume import Outlook, constrained_log_ehvi
from openmdao_mixego.infill.searches.multistart import MultistartSearch
from openmdao_mixego.infill.strategies import GreatestEI, MultistartEI, Peak, Search, highest

# The deviations count for less than in full, since restarts do the exploring.
_INFLATION = 0.7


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
        outlook = Outlook(_INFLATION).cautious(front)
        criterion = constrained_log_ehvi(model, front, outlook, rng)
        hints, elites = starts(front, admissible, rng)
        found = highest(
            *self._search(criterion, replace(admissible, elites=elites), rng, hints)
        ).point
        objective = int(rng.integers(len(front.costs)))
        both = np.array([found, landed(front, found, objective, front.predict(found[None])[0])])
        return highest(both, admissible.score(criterion, both))
