"""The local model from values alone: kriging on the nearest runs, with the trend's slopes unknown.

Everything is conditioned on the centre, by working with differences from it. Each output takes
the likeliest warp, exponent and kernel, and all of them share each factorisation.
"""

import numpy as np
from scipy.linalg import blas
from scipy.spatial.distance import cdist

from openmdao_mixego.arrays import Floats
from openmdao_mixego.gp.likelihood import cholesky
from openmdao_mixego.infill.local.goal import Goal
from openmdao_mixego.infill.local.model import (
    EXPONENTS,
    KernelExpansion,
    LocalModel,
    Warps,
    inverse_multiquadric,
    powers,
)
from openmdao_mixego.infill.local.neighbourhood import Neighbourhood

_MOST_RUNS = 100
# Another level of a choice counts as this far away, for each continuous axis.
_LEVEL_DISTANCE = 0.3
# The length, as a multiple of the runs' median distance; the kernel's variance beside the
# trend's; and the noise in a run at that distance, which grows as the distance's fourth power.
_KERNELS = [
    (1, 1, 1e-6),
    (3, 1e2, 1e-6),
    (3, 1, 1e-8),
    (9, 1e2, 1e-9),
    (3, 1e-2, 1e-10),
    (3, 1e-7, 1e-11),
    (1, 1, 1e-2),
    (3, 1, 1e-4),
]


_PER = 3.5
_POWER = 0.75
_FLOOR = 0.05


def fit_values(near, goal):
    model = _fit(near, goal, np.ones(near.offsets.shape[1]))
    if not _POWER:
        return model
    slopes = np.sqrt(np.mean([model(o)[1] ** 2 for o in near.offsets[:12]], 0))
    shares = (slopes / (np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300)).max(0)
    weights = (shares / (shares.max() + 1e-300) + _FLOOR) ** _POWER
    return _fit(near, goal, weights / weights.max())


def _fit(near: Neighbourhood, goal: Goal, metric) -> LocalModel:
    size, log_ratios = near.offsets.shape[1], near.scale.log_ratios
    levels = _level_offsets(near) * _LEVEL_DISTANCE * np.sqrt(size)
    distances = np.sqrt(((near.offsets * metric) ** 2).sum(1) + (levels**2).sum(1))
    count = max(min((size + 1) * (size + 4) // 2, _MOST_RUNS, int(_PER * size)), size + 10)
    runs = np.argsort(distances, kind="stable")[:count]
    offsets, levels, values = near.offsets[runs], levels[runs], near.values[runs]
    typical = np.median(distances[runs[1:]])
    places = np.hstack([offsets * metric, levels]) / typical
    squares = cdist(places, places, "sqeuclidean")
    candidates = Warps.candidates(values, goal)
    warped = np.array([warps(values) for warps in candidates])
    data = np.hstack(list(warped[:, 1:] - warped[:, :1]))
    jacobians = np.array([np.log(warps.slopes(values[1:])).sum(0) for warps in candidates])
    jacobians[1:][[warps.sides == 0 for warps in candidates[1:]]] = -np.inf
    outputs = values.shape[1]
    columns, least = np.arange(outputs), np.full(outputs, np.inf)
    choice, exponents, lengths = np.zeros(outputs, dtype=int), *np.ones((2, outputs))
    slopes, curvatures = np.zeros((2, outputs, size))
    weights = np.zeros((outputs, len(runs)))
    bends = 0.5 * places[1:, :size] ** 2
    kernels = []
    for length, variance, noise in _KERNELS:
        kernel = inverse_multiquadric(squares / length**2)[0]
        kernel = kernel[1:, 1:] - kernel[1:, :1] - kernel[:1, 1:] + 1
        bent = variance * size / length**4
        matrix = (
            variance * kernel + bent * bends @ bends.T + places[1:, size:] @ places[1:, size:].T
        )
        matrix.flat[:: len(matrix) + 1] += noise * squares[0, 1:] ** 2 + 1e-13 * (1 + variance)
        kernels.append((length, variance, bent, matrix))
    for exponent in EXPONENTS if (log_ratios > 1e-6).any() else EXPONENTS[:1]:
        terms = powers(offsets[1:], log_ratios, exponent)[0]
        spans = (
            np.sqrt((terms**2).mean(0) + 1e-300)
            / np.sqrt((offsets[1:] ** 2).mean(0) + 1e-300)
            * typical
            / metric
        )
        terms /= spans
        linear = terms @ terms.T
        for length, variance, bent, matrix in kernels:
            factor = cholesky(matrix + linear)
            whitened = blas.dtrsm(1.0, factor, data, lower=True)
            deviance = len(factor) * np.log((whitened**2).sum(0) + 1e-300).reshape(-1, outputs)
            deviance += 2 * (np.log(factor.diagonal()).sum() - jacobians)
            warp = deviance.argmin(0)
            if not (better := deviance[warp, columns] < least).any():
                continue
            picked = (warp * outputs + columns)[better]
            solved = blas.dtrsm(1.0, factor, whitened[:, picked], lower=True, trans_a=True).T
            least[better], choice[better] = deviance.flat[picked], warp[better]
            exponents[better], lengths[better] = exponent, length * typical
            slopes[better] = solved @ terms / spans
            curvatures[better] = bent * solved @ bends / typical**2
            weights[better] = variance * np.column_stack([-solved.sum(1), solved])
    expansion = KernelExpansion(offsets * metric, (levels**2).sum(1), lengths, weights)
    constant = warped[choice, 0, columns] - expansion(np.zeros(size))[0]
    warps = Warps.chosen(candidates, choice)
    return LocalModel(
        warps, log_ratios, exponents, constant, slopes, curvatures, expansion, np.diag(metric)
    )


def _level_offsets(near: Neighbourhood) -> Floats:
    """A column for each ordered discrete axis, and for each other level of a categorical one."""
    space, points = near.space, near.points
    stepped = np.setdiff1d(space.discrete, space.categorical)
    columns = list(2 * (points - near.centre)[:, stepped].T)
    for column in space.categorical:
        others = np.setdiff1d(points[:, column], near.centre[column])
        columns += [points[:, column] == level for level in others]
    return np.array(columns, dtype=float).reshape(-1, len(points)).T
