"""The local model from values alone: kriging on the nearest runs, with the trend's slopes unknown.

Everything is conditioned on the centre, by working with differences from it. Each output takes
the likeliest warp, exponent and kernel, and all of them share each factorisation.
"""

from typing import NamedTuple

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

_MOST_RUNS, _RUNS_PER_VARIABLE = 100, 3.5
# Another level of a choice counts as this far away, for each continuous axis.
_LEVEL_DISTANCE = 0.3


class _Kernel(NamedTuple):
    """The length, as a multiple of the runs' median distance; the variance, beside the trend's;
    and the noise in a run at that distance, which grows as the distance's fourth power."""

    length: float
    variance: float
    noise: float

    def bend_variance(self, size: int) -> float:
        """Of the curvature along each axis."""
        return self.variance * size / self.length**4


_KERNELS = [
    _Kernel(1, 1, 1e-6),
    _Kernel(3, 1e2, 1e-6),
    _Kernel(3, 1, 1e-8),
    _Kernel(9, 1e2, 1e-9),
    _Kernel(3, 1e-2, 1e-10),
    _Kernel(3, 1e-7, 1e-11),
    _Kernel(1, 1, 1e-2),
    _Kernel(3, 1, 1e-4),
]


def fit_values(near: Neighbourhood, goal: Goal) -> LocalModel:
    """A first fit shows which axes matter, and in the second the others count for less."""
    model = _fit(_Sample(near, np.ones(near.offsets.shape[1])), goal)
    slopes = np.sqrt(np.mean([model(offset)[1] ** 2 for offset in near.offsets[:12]], 0))
    shares = (slopes / (np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300)).max(0)
    relevance = (shares / (shares.max() + 1e-300) + 0.05) ** 0.75
    return _fit(_Sample(near, relevance / relevance.max()), goal)


class _Sample:
    """The nearest runs, the centre first, with each axis weighted by its `relevance`."""

    def __init__(self, near: Neighbourhood, relevance: Floats) -> None:
        self.relevance, self.log_ratios = relevance, near.scale.log_ratios
        self.size = size = len(relevance)
        levels = _level_offsets(near) * _LEVEL_DISTANCE * np.sqrt(size)
        distances = np.sqrt(((near.offsets * relevance) ** 2).sum(1) + (levels**2).sum(1))
        count = min((size + 1) * (size + 4) // 2, _MOST_RUNS, int(_RUNS_PER_VARIABLE * size))
        runs = np.argsort(distances, kind="stable")[: max(count, size + 10)]
        self.offsets, self.levels, self.values = near.offsets[runs], levels[runs], near.values[runs]
        self.typical = np.median(distances[runs[1:]])
        self._places = np.hstack([self.offsets * relevance, self.levels]) / self.typical
        self._squares = cdist(self._places, self._places, "sqeuclidean")
        self.bends = 0.5 * self._places[1:, :size] ** 2

    def covariance(self, kernel: _Kernel) -> Floats:
        """Of the other runs' differences from the centre, but for the trend's part."""
        matrix = inverse_multiquadric(self._squares / kernel.length**2)[0]
        matrix = kernel.variance * (matrix[1:, 1:] - matrix[1:, :1] - matrix[:1, 1:] + 1)
        levels = self._places[1:, self.size :]
        matrix += kernel.bend_variance(self.size) * self.bends @ self.bends.T + levels @ levels.T
        noise = kernel.noise * self._squares[0, 1:] ** 2 + 1e-13 * (1 + kernel.variance)
        return matrix + np.diag(noise)

    def trend(self, exponent: float) -> tuple[Floats, Floats]:
        """The trend's terms at the other runs, and the spans that they were divided by."""
        terms = powers(self.offsets[1:], self.log_ratios, exponent)[0]
        stretch = ((terms**2).mean(0) + 1e-300) / ((self.offsets[1:] ** 2).mean(0) + 1e-300)
        spans = np.sqrt(stretch) * self.typical / self.relevance
        return terms / spans, spans


def _fit(sample: _Sample, goal: Goal) -> LocalModel:
    values, (count, outputs) = sample.values, sample.values.shape
    candidates = Warps.candidates(values, goal)
    warped = np.array([warps(values) for warps in candidates])
    differences = np.hstack(list(warped[:, 1:] - warped[:, :1]))
    log_jacobians = np.array([np.log(warps.slopes(values[1:])).sum(0) for warps in candidates])
    log_jacobians[1:][[warps.sides == 0 for warps in candidates[1:]]] = -np.inf
    covariances = [sample.covariance(kernel) for kernel in _KERNELS]

    columns, least = np.arange(outputs), np.full(outputs, np.inf)
    choice, exponents, lengths = np.zeros(outputs, dtype=int), *np.ones((2, outputs))
    slopes, curvatures = np.zeros((2, outputs, sample.size))
    weights = np.zeros((outputs, count))
    for exponent in EXPONENTS if (sample.log_ratios > 1e-6).any() else EXPONENTS[:1]:
        terms, spans = sample.trend(exponent)
        linear = terms @ terms.T
        for kernel, covariance in zip(_KERNELS, covariances, strict=True):
            factor = cholesky(covariance + linear)
            whitened = blas.dtrsm(1.0, factor, differences, lower=True)
            deviance = len(factor) * np.log((whitened**2).sum(0) + 1e-300).reshape(-1, outputs)
            deviance += 2 * (np.log(factor.diagonal()).sum() - log_jacobians)
            warp = deviance.argmin(0)
            if not (better := deviance[warp, columns] < least).any():
                continue
            picked = (warp * outputs + columns)[better]
            solved = blas.dtrsm(1.0, factor, whitened[:, picked], lower=True, trans_a=True).T
            least[better], choice[better] = deviance.flat[picked], warp[better]
            exponents[better], lengths[better] = exponent, kernel.length * sample.typical
            slopes[better] = solved @ terms / spans
            bend = kernel.bend_variance(sample.size) / sample.typical**2
            curvatures[better] = bend * solved @ sample.bends
            weights[better] = kernel.variance * np.column_stack([-solved.sum(1), solved])

    apart, metric = (sample.levels**2).sum(1), np.diag(sample.relevance)
    expansion = KernelExpansion(sample.offsets @ metric, apart, lengths, weights)
    constant = warped[choice, 0, columns] - expansion(np.zeros(sample.size))[0]
    warps = Warps.chosen(candidates, choice)
    return LocalModel(
        warps, sample.log_ratios, exponents, constant, slopes, curvatures, expansion, metric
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
