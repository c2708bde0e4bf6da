"""The published strategy."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.infill.criteria.criterion import Criterion
from openmdao_mixego.infill.region import Region
from openmdao_mixego.infill.state import SearchState
from openmdao_mixego.infill.strategies.proposal import Proposal, best_of

Search = Callable[[Criterion, Region, np.random.Generator], tuple[Floats, Floats]]


@dataclass(frozen=True)
class GreatestEI:
    """The point of greatest EI x PoF, or of greatest PoF while nothing is feasible."""

    search: Search

    def __call__(self, state: SearchState, region: Region, rng: np.random.Generator) -> Proposal:
        return best_of(*self.search(state.criterion(state.best), region, rng))
