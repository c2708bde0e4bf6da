"""The region that a front does not dominate, cut into boxes (Lacour, Klamroth and Fonseca 2017).

Each box hangs from a *local upper bound*: a corner that no run dominates, and that cannot be
raised in any objective, as in each there is one run that *defines* it.
"""

from typing import NamedTuple

import numpy as np

from openmdao_mixego.arrays import Floats, Indices

# Two objectives need n + 1 boxes for n runs, three need 2n + 1, and six up to the cube of n.
_MOST_BOXES = 1000
_MOST_WHILE_CUTTING = 10 * _MOST_BOXES


class Boxes(NamedTuple):
    """Disjoint boxes, by their corners of shape (boxes, objectives); `lower` may be -infinity.

    Where there are too many, these are a random sample, of which each stands for `weight`.
    """

    lower: Floats
    upper: Floats
    weight: float

    def dominated_by(self, costs: Floats) -> Floats:
        """How much of their volume each row of `costs` dominates."""
        volumes = [(self.upper - np.maximum(self.lower, row)).clip(0).prod(1) for row in costs]
        return self.weight * np.array([each.sum() for each in volumes])


def undominated_boxes(costs: Floats, reference: Floats, rng: np.random.Generator) -> Boxes:
    """All that is better than `reference`, and that no row of `costs` dominates."""
    costs = costs[(costs < reference).all(1)]
    count, objectives = costs.shape
    # Ranks have no ties. Rank 0 is minus infinity, and the last is the reference.
    ranks = costs.argsort(0, kind="stable").argsort(0) + 1
    values = np.vstack([np.full(objectives, -np.inf), np.sort(costs, axis=0), reference])
    # Entry [b, k, j] is the rank in objective j of the run that defines corner b in objective k.
    corners = (count + 1) * np.eye(objectives, dtype=np.int32)[None]
    weight = 1.0
    for run in rng.permutation(ranks):
        corners, thinning = _at_most(_MOST_WHILE_CUTTING, _cut(corners, run), rng)
        weight *= thinning
    corners, thinning = _at_most(_MOST_BOXES, corners, rng)
    lower, upper = np.triu(corners, 1).max(1), corners.diagonal(axis1=1, axis2=2)
    columns = np.arange(objectives)
    return Boxes(values[lower, columns], values[upper, columns], weight * thinning)


def _cut(corners: Indices, run: Indices) -> Indices:
    """Lower each corner that the run dominates, in every objective that leaves it defined."""
    dominated = (run < corners.diagonal(axis1=1, axis2=2)).all(1)
    others = np.where(np.eye(len(run), dtype=bool), 0, corners[dominated]).max(1)
    parents, objectives = np.nonzero(run > others)
    lowered = corners[dominated][parents]
    lowered[np.arange(len(lowered)), objectives] = run
    return np.concatenate([corners[~dominated], lowered])


def _at_most(most: int, corners: Indices, rng: np.random.Generator) -> tuple[Indices, float]:
    if len(corners) <= most:
        return corners, 1.0
    return corners[rng.choice(len(corners), most, replace=False)], len(corners) / most
