"""How far the runs are spread over the space, and what that leaves in doubt.

The runs of a local search predict each other well, and say nothing of the rest of the space. And
a surrogate takes a level to behave as the others do, which one or two runs of it cannot refute.
"""

import numpy as np

from openmdao_mixego.arrays import Floats, Indices
from openmdao_mixego.formulation.space import Space

# Leave-one-out needs two runs left, to tell a mean from a variance.
FEWEST_RUNS = 3
# Two runs are in one place within this share of the usual distance between random designs.
_SAME_PLACE = 0.1
_SAMPLES = 16
# In units of an output's spread: how far a level with no run may stray from its prediction.
_FIRST_DOUBT = 0.75
# That doubt falls as a cubic, to nothing once the level has been run in this many places.
_ENOUGH_PLACES = 8


def places(space: Space, points: Floats) -> Indices:
    """For each point, the first of the points that are in its place."""
    radius, first = _SAME_PLACE**2 * _usual_gap(space), np.full(len(points), -1)
    for row in range(len(points)):
        if first[row] < 0:
            near = space.distances(points[[row]], points)[0] <= radius
            first[near & (first < 0)] = row
    return first


class LevelDoubt:
    """A deviation, in units of an output's spread, for designs whose levels were seldom run.

    It is zero at a run, and grows with the distance from the nearest run of the same level.
    """

    def __init__(self, space: Space, runs: Floats) -> None:
        self._space, self._runs, self._usual_gap = space, runs, _usual_gap(space) or 1.0
        self._active = space.active(runs)
        self._first_in_place = places(space, runs) == np.arange(len(runs))

    def __call__(self, points: Floats) -> Floats:
        space, greatest = self._space, np.zeros(len(points))
        gaps, active = space.distances(points, self._runs) / self._usual_gap, space.active(points)
        for column in space.categorical:
            same = (points[:, [column]] == self._runs[:, column]) & self._active[:, column]
            lacking = np.maximum(1 - (same & self._first_in_place).sum(1) / _ENOUGH_PLACES, 0)
            doubt = _FIRST_DOUBT * lacking**3 * np.sqrt(gaps.min(1, where=same, initial=1))
            greatest = np.maximum(greatest, doubt * active[:, column])
        return greatest


def _usual_gap(space: Space) -> float:
    """The squared distance between random designs of one category."""
    sample = space.sample(_SAMPLES, np.random.default_rng(0))
    sample[:, space.categorical] = 0
    return float(np.median(space.distances(sample, sample)))
