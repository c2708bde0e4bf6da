"""The initial design: a Latin hypercube that also spreads the levels and their combinations.

With conditions it is shared out among the architectures: the groups of designs in which the same
variables are active. A plain hypercube would starve those that few combinations lead to.
"""

import math

import numpy as np
from scipy.stats import qmc

from openmdao_mixego.arrays import Floats, Indices, Mask
from openmdao_mixego.formulation.repair import spread_inside
from openmdao_mixego.formulation.space import Space
from openmdao_mixego.gp.surrogates import runs_to_start

_TRIES = 12
_TRIES_UNDER_RULES = 3
# Architectures are found by sampling, as there may be too many to list.
_POOL = 512


def default_size(space: Space, budget: int) -> int:
    """No more than is needed: a searched run is worth more."""
    return min(runs_to_start(space), max(budget // 3, 2), budget)


def latin_hypercube(space: Space, count: int, rng: np.random.Generator) -> Floats:
    """`count` points: of several balanced designs, the one whose points lie furthest apart."""
    if count < 2 or space.dimension == 0:
        return space.sample(count, rng)
    tries = 1 if count > 300 else _TRIES_UNDER_RULES if space.rules else _TRIES
    if space.is_conditional:
        choices = _varied_architectures(space, count, rng)
        designs = [_filled_in(space, choices, rng) for _ in range(tries)]
    else:
        designs = [_balanced_design(space, count, rng) for _ in range(tries)]
    if space.rules:
        designs = [spread_inside(space, design, design[:0], rng) for design in designs]
    return designs[0] if tries == 1 else min(designs, key=lambda d: _crowding(space, d))


def _varied_architectures(space: Space, count: int, rng: np.random.Generator) -> Floats:
    """Points whose architectures, active axes and deciding levels are each the least used yet."""
    pool, hierarchy = space.spread(rng.random((_POOL, space.dimension))), space.hierarchy
    # Chance alone seldom reaches what is deeply nested.
    elements = rng.permutation(space.free[hierarchy.conditional])
    for point, element in zip(pool, np.tile(elements, 4), strict=False):
        hierarchy.activate(point, element, rng)
    active = space.active(pool)
    levels = [_indicators(pool[:, c]) & active[:, [c]] for c in np.flatnonzero(hierarchy.deciding)]
    architectures = _indicators(active)
    traits = np.hstack([architectures, *levels, active[:, hierarchy.conditional]]).astype(float)
    uses, rows = np.zeros(traits.shape[1]), []
    for _ in range(count):
        # The most traits not yet seen; then the least used architecture; then the rarest traits.
        crowded = architectures @ uses[: architectures.shape[1]]
        keys = rng.random(_POOL), traits @ uses / traits.sum(1), crowded, -(traits @ (uses == 0))
        rows.append(np.lexsort(keys)[0])
        uses += traits[rows[-1]]
    return pool[rows]


def _indicators(values: Floats | Mask) -> Mask:
    """For each row, which of the distinct rows it is."""
    distinct, inverse = np.unique(values, axis=0, return_inverse=True)
    return inverse.reshape(-1, 1) == np.arange(len(distinct))


def _filled_in(space: Space, choices: Floats, rng: np.random.Generator) -> Floats:
    """Each axis that decides nothing is stratified over the points at which it is active."""
    quantiles = np.zeros(choices.shape)
    for column, active in enumerate(space.active(choices).T):
        count = active.sum()
        strata = rng.permutation(count)
        within = rng.random(count) if space.axes[column].count == math.inf else rng.random()
        quantiles[active, column] = (strata + within) / count
    return space.at_rest(np.where(space.hierarchy.deciding, choices, space.spread(quantiles)))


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
