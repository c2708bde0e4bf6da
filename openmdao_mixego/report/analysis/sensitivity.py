"""How the predicted responses vary: over the whole space, and along lines through one design."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.axes import LevelAxis
from openmdao_mixego.report.analysis.cross_validation import REACH, ValidatedSurrogates

_MOST_PREDICTIONS = 8000
_SLICE_POINTS = 101
_SLICE_LEVELS = 8
# The most of an output's spread by which an uncertain prediction may break a limit unshaded.
_DRIFT = 0.02


def total_effects(validated: ValidatedSurrogates) -> Floats:
    """Total Sobol indices of the predicted means by Jansen's estimator, shape (axes, outputs).

    They are taken on each surrogate's own scale, where a few extreme values do not rule.
    """
    space, size = validated.space, validated.space.dimension
    exponent = int(np.clip(np.log2(_MOST_PREDICTIONS / (size + 1)), 4, 9))
    quantiles = qmc.Sobol(2 * size, rng=0).random_base2(exponent)
    base, other = space.spread(quantiles[:, :size]), space.spread(quantiles[:, size:])
    blocks = [base, *(np.where(np.arange(size) == column, other, base) for column in range(size))]
    blocks = [space.at_rest(block) for block in blocks]
    exists = np.array([validated.history.formulation.active_outputs(block) for block in blocks])
    effects = np.zeros((size, len(validated.labels)))
    for i, output in enumerate(validated.surrogates.outputs):
        means = np.array([output.predict(block)[0] for block in blocks])
        known, pairs = means[exists[:, :, i]], exists[1:, :, i] & exists[0, :, i]
        if known.size and known.std() > 1e-9 * output.spread:
            squares = np.sum((means[1:] - means[0]) ** 2, axis=1, where=pairs)
            effects[:, i] = squares / np.maximum(pairs.sum(1), 1) / (2 * known.var())
    return np.minimum(effects, 1)


@dataclass(frozen=True)
class Slice:
    """The predicted objective as one variable moves and the others stay.

    Attributes
    ----------
    coordinates : in rising order; the design itself is number `centre`.
    low, high : the range of `value`.
    obstacles : at each coordinate, a broken rule, or the constraint most violated, or None.
    """

    coordinates: Floats
    centre: int
    value: Floats
    low: Floats
    high: Floats
    obstacles: list[str | None]


def slice_through(validated: ValidatedSurrogates, point: Floats, column: int) -> Slice:
    """Of a long list of levels it takes those with the best predictions."""
    axis = validated.space.axes[column]
    listed = isinstance(axis, LevelAxis)
    grid = axis.positions if isinstance(axis, LevelAxis) else np.linspace(0, 1, _SLICE_POINTS)
    own = axis.snap(point[[column]])
    coordinates = np.union1d(axis.snap(grid), own)
    points = np.where(np.arange(len(point)) == column, coordinates[:, None], point)
    points = validated.space.at_rest(points)
    if listed:
        order = np.where(coordinates == own, -np.inf, validated.cost(points)[0]).argsort()
        points = points[np.sort(order[:_SLICE_LEVELS])]
    cost, deviation = validated.cost(points)
    low, high = np.sort(validated.value(cost + REACH * np.outer([-1, 1], deviation)), axis=0)
    # Along an active limit the mean drifts to both sides of it, which shows no obstacle.
    inside, deviations = validated.margins(points)
    obstacles = [
        (validated.space.rules and validated.space.broken_rule(validated.space.decode(at)))
        or (validated.bound_labels[margins.argmin()] if np.any(margins < 0) else None)
        for at, margins in zip(points, inside + np.minimum(deviations, _DRIFT), strict=True)
    ]
    centre = int(np.searchsorted(points[:, column], own[0]))
    return Slice(points[:, column], centre, validated.value(cost), low, high, obstacles)
