"""Where a search may look: the space, less the designs that have been tried."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from openmdao_mixego.arrays import Floats, Mask
from openmdao_mixego.formulation.space import Space

# Real coordinates that differ by less are the same design.
_RESOLUTION = 1e-8


@dataclass(frozen=True)
class Region:
    """`taken` holds the points run or running; `elites` the best of them, best first."""

    space: Space
    taken: Floats
    elites: Floats

    def is_new(self, points: Floats) -> Mask:
        if not len(self.taken) or not self.space.dimension:
            return np.full(len(points), not len(self.taken))
        return ~(cdist(points, self.taken, "sqeuclidean") < _RESOLUTION**2).any(1)

    def score(self, criterion: Callable[[Floats], Floats], points: Floats) -> Floats:
        """The criterion, which is minus infinity at a design that is taken."""
        return np.where(self.is_new(points), criterion(points), -np.inf)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Up to `count` new points at random; none only if no design is left."""
        space = self.space
        if space.count > 2 * (count + len(self.taken)):
            points = space.sample(count + 32, rng)
        else:
            middles = ((np.arange(axis.count) + 0.5) / axis.count for axis in space.axes)
            points = rng.permutation(space.spread(np.array(list(itertools.product(*middles)))))
        return points[self.is_new(points)][:count]

    def first_new(self, points: Floats, rng: np.random.Generator) -> Floats:
        new = points[self.is_new(points)]
        return new[0] if len(new) else self.furthest(rng)

    def furthest(self, rng: np.random.Generator) -> Floats:
        """A new point far from those taken: the choice when nothing has been learnt yet."""
        points = self.sample(64, rng)
        distances = np.nan_to_num(self.space.distances(points, self.taken), nan=np.inf)
        return points[distances.min(1, initial=np.inf).argmax()]
