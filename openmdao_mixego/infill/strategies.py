"""Strategies: from the surrogates and the best feasible objective, if any, to the next point."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.infill.criterion import Criterion, expected_improvement
from openmdao_mixego.infill.region import Region
from openmdao_mixego.surrogates import Surrogates

# A search returns points and the criterion's value at each, which must be finite at one at least.
Search = Callable[[Criterion, Region, np.random.Generator], tuple[Floats, Floats]]
Strategy = Callable[[Surrogates, float | None, Region, np.random.Generator], Floats]


@dataclass(frozen=True)
class Plain:
    """The point of greatest EI x PoF."""

    search: Search

    def __call__(
        self, surrogates: Surrogates, best: float | None, region: Region, rng: np.random.Generator
    ) -> Floats:
        points, values = self.search(expected_improvement(surrogates, best), region, rng)
        return points[values.argmax()]


@dataclass(frozen=True)
class Restless:
    """As `Plain`, until that promises next to nothing; then it doubts the surrogates."""

    search: Search

    def __call__(
        self, surrogates: Surrogates, best: float | None, region: Region, rng: np.random.Generator
    ) -> Floats:
        points, values = self.search(expected_improvement(surrogates, best), region, rng)
        if best is not None and 1:
            spread = surrogates.outputs[0].leave_one_out()[0].std() + 1e-300
            if values.max() < np.log(spread * 1e-5):
                criterion = expected_improvement(surrogates, best, 3.0, spread * 0.01)
                points, values = self.search(criterion, region, rng)
        return points[values.argmax()]
