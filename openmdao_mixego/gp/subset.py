"""Which points to keep when there are more than a process can take."""

import numpy as np

from openmdao_mixego.arrays import Floats, Indices
from openmdao_mixego.formulation.space import Space

# The latest points are always kept, or the search would ask for them again.
_LATEST = 16


def most_useful(space: Space, points: Floats, best: Floats, count: int) -> Indices:
    """The rows of up to `count` points, in an order of which every beginning is a fair sample.

    After the latest, they are by turns the nearest to `best` and the furthest from all so far.
    """
    from_best = space.distances(best[None], points)[0]
    from_chosen = np.full(len(points), np.inf)
    rows = np.empty(min(count, len(points)), dtype=np.intp)
    for turn in range(len(rows)):
        if turn < _LATEST:
            rows[turn] = len(points) - 1 - turn
        else:
            rows[turn] = from_chosen.argmax() if turn % 2 else from_best.argmin()
        from_chosen = np.minimum(from_chosen, space.distances(points[rows[turn], None], points)[0])
        from_best[rows[turn]], from_chosen[rows[turn]] = np.inf, -np.inf
    return rows
