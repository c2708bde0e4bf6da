"""What a schedule is, and what it is given."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.history import History
from openmdao_mixego.infill.region import Region
from openmdao_mixego.infill.strategies.proposal import Proposal

# Beside gradients, the global surrogates help only if their variables times outputs are this few.
_MOST_FOR_GLOBAL = 150
# They are the best guide up to this many continuous variables, once they have so many runs for
# each variable.
_FEW_VARIABLES, _RUNS_PER_VARIABLE = 4, 2


@dataclass(frozen=True)
class Status:
    """Where a study stands. The global surrogates are fitted only if `global_step` is called."""

    history: History
    pending: Floats
    runs_left: int
    region: Region
    rng: np.random.Generator
    global_step: Callable[[], Proposal]

    @property
    def can_go_global(self) -> bool:
        size = self.region.space.dimension * len(self.history.formulation.output_labels)
        return size <= _MOST_FOR_GLOBAL and len(self.history.ranking()) > 2

    @property
    def guidance(self) -> float:
        """How good a guide the global surrogates are beside gradients, from 0 to 1."""
        space = self.region.space
        if not self.can_go_global or len(self.history) < _RUNS_PER_VARIABLE * space.dimension:
            return 0.0
        return min(1, _FEW_VARIABLES / len(space.continuous)) ** 2

    def admitted(self, point: Floats) -> Floats | None:
        """The point, repaired if it breaks a rule; None if that is not a new design."""
        points = self.region.allowed_among(point[None])
        return next(iter(points[self.region.is_new(points)]), None)


Schedule = Callable[[Status], Proposal]


@dataclass(frozen=True)
class GlobalOnly:
    history: History

    def __call__(self, status: Status) -> Proposal:
        return status.global_step()
