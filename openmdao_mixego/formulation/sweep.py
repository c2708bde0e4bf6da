"""The last resort, when repairs find no allowed design: to try designs by the million."""

import itertools
import time
from collections.abc import Callable, Iterator

import numpy as np
from scipy.stats import qmc

from openmdao_mixego.arrays import Floats, Mask
from openmdao_mixego.formulation.repair import repair
from openmdao_mixego.formulation.ruled_box import RuledBox

_BATCH = 2**12
_MOST_POINTS = 2**21
# A rule may be slow. The clock decides only when to give up, and never what is found.
_MOST_SECONDS = 20.0
# Margins lead to a design far sooner than luck does, so where there are real axes few are tried.
_MOST_REPAIRS = 48
_REPAIRS_A_BATCH = 4


def sweep(space: RuledBox, is_wanted: Callable[[Floats], Mask]) -> Floats:
    """Some distinct allowed points that are wanted; none if the search is given up."""
    deadline, repairs = time.process_time() + _MOST_SECONDS, 0
    for points in _batches(space):
        points = points[space.pass_predicates(points)]
        margins = space.margins(points)
        found = points[margins.hold]
        if not is_wanted(found).any() and repairs < _MOST_REPAIRS:
            found = repair(space, points[margins.violation.argsort()[:_REPAIRS_A_BATCH]])
            repairs += len(found)
            found = found[space.allowed(found)]
        if len(found := found[is_wanted(found)]):
            return np.unique(found, axis=0)
        if time.process_time() > deadline or (repairs >= _MOST_REPAIRS and space.continuous.size):
            break
    return np.empty((0, space.dimension))


def some_allowed(space: RuledBox) -> Floats:
    """What a quick look finds. It may miss a small region."""
    points = space.sample(_BATCH // 16, np.random.default_rng(0))
    if not space.allowed(points).any():
        points = repair(space, points[: 2 * _REPAIRS_A_BATCH])
    return points[space.allowed(points)]


def _batches(space: RuledBox) -> Iterator[Floats]:
    """Every design, if there are few enough; else a sequence that fills the box evenly."""
    if space.is_conditional and not space.continuous.size:
        # The box may be vast and yet hold few distinct designs.
        walk = space.hierarchy.walk(space.resting)
        for _ in range(_BATCH // 16):
            points = list(itertools.islice(walk, 64))
            yield np.array(points).reshape(len(points), space.dimension)
            if len(points) < 64:
                return
    if not space.dimension:
        yield np.empty((1, 0))
    elif space.count <= _MOST_POINTS:
        counts = [int(axis.count) for axis in space.axes]
        for first in range(0, int(space.count), _BATCH):
            levels = np.unravel_index(
                np.arange(first, min(first + _BATCH, int(space.count))), counts
            )
            yield space.at_rest(space.spread((np.transpose(levels) + 0.5) / counts))
    else:
        sequence = qmc.Sobol(space.dimension, rng=0)
        for _ in range(_MOST_POINTS // _BATCH):
            yield space.at_rest(space.spread(sequence.random(_BATCH)))
