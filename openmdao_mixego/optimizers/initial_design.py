"""The initial design: a Latin hypercube that also spreads the levels and their combinations."""

import math

import numpy as np
from scipy.stats import qmc

from openmdao_mixego.arrays import Floats, Indices
from openmdao_mixego.formulation.space import Space

_TRIES = 12


def default_size(space: Space, budget: int) -> int:
    """Just enough to start the surrogates, and to see every level: a searched run is worth more."""
    wanted = max([space.dimension + 4, *space.level_counts])
    return min(wanted, max(budget // 3, 2), budget)


def latin_hypercube(space: Space, count: int, rng: np.random.Generator) -> Floats:
    """`count` points: of several balanced designs, the one whose points lie furthest apart."""
    if count < 2 or space.dimension == 0:
        return space.sample(count, rng)
    tries = _TRIES if count <= 300 else 1
    designs = [_balanced_design(space, count, rng) for _ in range(tries)]
    return designs[0] if tries == 1 else min(designs, key=lambda d: _crowding(space, d))


def _balanced_design(space: Space, count: int, rng: np.random.Generator) -> Floats:
    quantiles = qmc.LatinHypercube(space.dimension, rng=rng).random(count)
    # An ordered axis with more values than there are points is stratified like a real one.
    listed = [c for c in space.discrete if c in space.categorical or space.axes[c].count <= count]
    sizes = [int(space.axes[column].count) for column in listed]
    quantiles[:, listed] = (_balanced_levels(sizes, count, rng) + 0.5) / sizes
    return space.spread(quantiles)


def _balanced_levels(sizes: list[int], count: int, rng: np.random.Generator) -> Indices:
    """Level indices in which every level, and every combination, is as frequent as can be.

    Each variable in turn deals its levels round the rows, sorted by the combination so far. That
    balances the levels, and splits the rows of each combination evenly.
    """
    levels = np.zeros((count, len(sizes)), dtype=np.intp)
    group = np.zeros(count, dtype=np.intp)
    for column, size in enumerate(sizes):
        rows = np.lexsort((rng.random(count), rng.permutation(count)[group]))
        levels[rows, column] = rng.permutation(size)[np.arange(count) % size]
        group = np.unique(group * size + levels[:, column], return_inverse=True)[1]
    return levels


def _crowding(space: Space, points: Floats) -> float:
    distances = space.distances(points, points)[np.triu_indices(len(points), 1)]
    return math.fsum((distances + 1e-6) ** -2.0)
