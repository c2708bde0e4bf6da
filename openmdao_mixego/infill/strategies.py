"""Strategies: each picks a criterion on the global surrogates, and a search for its peak."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.space import Space
from openmdao_mixego.infill.admissible import AdmissibleSet
from openmdao_mixego.infill.criteria.criterion import Criterion
from openmdao_mixego.infill.criteria.global_model import GlobalModel
from openmdao_mixego.infill.searches.multistart import MultistartSearch
from openmdao_mixego.infill.searches.predicted_optimum import predicted_optimum

# An exploring run multiplies every deviation by this, and seeks a gain of at least that share.
_INFLATION, _SOUGHT_GAIN = 3.0, 0.01
_VARIATIONS = 400


class Peak(NamedTuple):
    """A point, and what it is expected to gain as a share of the scale."""

    point: Floats
    gain: float


Search = Callable[[Criterion, AdmissibleSet, np.random.Generator], tuple[Floats, Floats]]
Strategy = Callable[[GlobalModel, AdmissibleSet, np.random.Generator], Peak]
# Its last argument counts the exploring runs, so that several ways can take turns.
Exploration = Callable[[GlobalModel, AdmissibleSet, np.random.Generator, int], Floats]


def highest(points: Floats, log_gains: Floats, scale: float = 1.0) -> Peak:
    return Peak(points[log_gains.argmax()], float(np.exp(log_gains.max())) / scale)


@dataclass(frozen=True)
class GreatestEI:
    """As published: the greatest EI x PoF, or the greatest PoF while nothing is feasible."""

    search: Search

    def __call__(
        self, model: GlobalModel, admissible: AdmissibleSet, rng: np.random.Generator
    ) -> Peak:
        found = self.search(model.criterion(model.best), admissible, rng)
        return highest(*found, 1.0 if model.best is None else model.scale)


class MultistartEI:
    """EI x PoF, with one climb from the predicted optimum.

    While nothing is feasible, any feasible design counts as a gain on the worst run.
    """

    def __init__(self, space: Space) -> None:
        self._search = MultistartSearch(space)

    def __call__(
        self, model: GlobalModel, admissible: AdmissibleSet, rng: np.random.Generator
    ) -> Peak:
        # The fewer runs are left to follow up a long shot, the less its uncertainty is worth.
        inflation = min(1.0, 0.4 + 1.2 * model.budget_left)
        criterion = model.criterion(model.worst if model.best is None else model.best, inflation)
        optimum = predicted_optimum(model.surrogates, admissible.elites[0], caution=1.0)
        return highest(*self._search(criterion, admissible, rng, optimum), model.scale)

    def explore(
        self, model: GlobalModel, admissible: AdmissibleSet, rng: np.random.Generator, turn: int
    ) -> Floats:
        """Where a gain would be least surprising: a process that knows one basin is too sure.

        Real responses are nearly sums of parts, so often only a few variables are changed.
        """
        if model.best is None:  # smoothed, PoF is greatest where the violation is least
            criterion = model.criterion(None, smoothing=0.3)
        else:
            criterion = model.criterion(model.best, _INFLATION, _SOUGHT_GAIN)
            if turn % 2 == 0 and len(
                points := admissible.variations(rng.integers(1, 4, _VARIATIONS), rng)
            ):
                return highest(points, admissible.score(criterion, points)).point
        return highest(*self._search(criterion, admissible, rng, admissible.elites[0])).point
