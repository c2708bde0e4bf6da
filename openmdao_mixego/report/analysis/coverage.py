"""How far the runs are spread over the space.

The runs of a local search predict each other well, and say nothing of the rest of the space. So
leave-one-out can be believed only of runs that lie in enough separate places.
"""

import numpy as np

from openmdao_mixego.arrays import Floats, Indices
from openmdao_mixego.formulation.space import Space

# Two runs are in one place within this share of the usual distance between random designs.
_SAME_PLACE = 0.1
_SAMPLES = 16


def places(space: Space, points: Floats) -> Indices:
    """For each point, the first of the points that are in its place."""
    if not len(points):
        return np.arange(0)
    sample = space.sample(_SAMPLES, np.random.default_rng(0))
    sample[:, space.categorical] = 0
    radius = _SAME_PLACE**2 * np.median(space.distances(sample, sample))
    first = np.full(len(points), -1)
    for row in range(len(points)):
        if first[row] < 0:
            near = space.distances(points[[row]], points)[0] <= radius
            first[near & (first < 0)] = row
    return first
