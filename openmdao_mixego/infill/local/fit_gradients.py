"""The local model from values and gradients: gradient-enhanced kriging on a power-law trend.

The kernel is isotropic, so the k runs couple only within the span of their offsets. That takes
k^2 equations however many variables there are, and all outputs share their factorisation.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import cho_solve

from openmdao_mixego.arrays import Floats, Mask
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

_MOST_EQUATIONS = 420
_MOST_RUNS = 30
# So many of the nearest runs choose the trend.
_TREND_RUNS = 4
# What a parabola leaves unexplained counts so many times what the trend alone does.
_CUBIC_WEIGHT = 100
# Every descent keeps a weight for each derivative at each run, so a large Jacobian gets fewer runs.
_MOST_WEIGHTS = 1.5e6
# Lengths to choose from, as multiples of the runs' median distance from the centre.
_LENGTHS = (1.0, 3.0, 9.0, 27.0)
_NUGGET = 1e-10
# Runs many times further than the median count as noisy, since the trend is for the centre.
_FAR_NUGGET = 1e-6
# The share of the greatest bend that the metric grants to any direction.
_LEAST_BEND = 1e-4


def fit_gradients(near: Neighbourhood, goal: Goal, like: LocalModel | None) -> LocalModel:
    """The centre has gradients. If no other run has, the trend takes its form from `like`."""
    runs = np.flatnonzero(near.in_category)[: _most_runs(len(near.outputs), near.offsets.shape[1])]
    offsets, values, has_gradients = near.offsets[runs], near.values[runs], near.has_gradients[runs]
    gradients = np.array([near.gradients(run) for run in runs[has_gradients]])
    log_ratios = near.scale.log_ratios
    warps, exponents = _trend(
        offsets[has_gradients],
        values[has_gradients],
        gradients,
        log_ratios,
        Warps.candidates(values, goal),
        like,
    )
    warped = warps(values)
    gradients *= warps.slopes(values[has_gradients])[:, :, None]
    slopes = gradients[0].copy()
    terms, rises = powers(offsets[:, None], log_ratios, exponents[:, None])
    left = warped - warped[0] - (slopes * terms).sum(2)
    gradients -= slopes * rises[has_gradients]
    metric, inverse = _metric(offsets[has_gradients], gradients, slopes)
    offsets, gradients = offsets @ metric, gradients @ inverse.T
    curvatures = _mean_curvatures(offsets[has_gradients], gradients)[:, None]
    left -= 0.5 * (offsets**2).sum(1)[:, None] * curvatures.T
    gradients -= curvatures * offsets[has_gradients][:, None]
    expansion = _krige(offsets, has_gradients, left, gradients)
    model = LocalModel(
        warps, log_ratios, exponents, warped[0], slopes, curvatures, expansion, metric
    )
    # The nugget blurs the centre's own value and gradient, which convergence needs exactly.
    return model.through(values[0], near.gradients(0))


def _most_runs(outputs: int, size: int) -> int:
    by_time = max(_MOST_EQUATIONS // (size + 1), np.sqrt(_MOST_EQUATIONS))
    by_memory = max(_MOST_WEIGHTS // (outputs * size), 1 + _TREND_RUNS)
    return int(min(_MOST_RUNS, by_time, by_memory))


def _trend(
    offsets: Floats,
    values: Floats,
    gradients: Floats,
    log_ratios: Floats,
    candidates: list[Warps],
    like: LocalModel | None,
) -> tuple[Warps, Floats]:
    """For each output, the warp and exponent that best carry the centre's gradient to others."""
    misfits = np.zeros((len(candidates), len(EXPONENTS), values.shape[1]))
    for misfit, warps in zip(misfits, candidates, strict=True):
        warped, steepness = warps(values), warps.slopes(values)
        slopes = gradients[0] * steepness[0, :, None]
        for run in range(1, min(len(offsets), 1 + _TREND_RUNS)):
            distance = np.linalg.norm(offsets[run])
            terms, rises = powers(offsets[run], log_ratios, EXPONENTS[:, None])
            found = gradients[run] * steepness[run, :, None]
            turned = np.linalg.norm(found - slopes * rises[:, None], axis=2)
            missed = np.abs(warped[run] - warped[0] - terms @ slopes.T) / distance
            size = np.sqrt(np.linalg.norm(found, axis=1) * np.linalg.norm(slopes, axis=1))
            floor = 1e-9 * size + 1e-300
            # The kriging soon learns a parabola, for which the trapezoid rule is exact.
            mean = 0.5 * (terms @ slopes.T + (terms / (rises + 1e-100)) @ found.T)
            cubic = np.abs(warped[run] - warped[0] - mean) / distance
            left = np.minimum(turned + missed, _CUBIC_WEIGHT * cubic)
            misfit += np.log((left + floor) / np.sqrt(steepness[0] * steepness[run]))
        if like and len(like.exponents) == values.shape[1]:
            same = (warps.sides == like.warps.sides) & (warps.poles == like.warps.poles)
            misfit -= 0.02 * (same & (EXPONENTS[:, None] == like.exponents))
        if warps is not candidates[0]:
            misfit[:, warps.sides == 0] = np.inf
    # Most sizing relations are nearly monomials.
    misfits[1, EXPONENTS == 0] -= 0.01 * (log_ratios > 1e-6).any()
    warp, exponent = np.divmod(misfits.reshape(-1, values.shape[1]).argmin(0), len(EXPONENTS))
    return Warps.chosen(candidates, warp), EXPONENTS[exponent]


def _metric(offsets: Floats, gradients: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """A map under which the outputs bend about alike in every direction, and its inverse."""
    size = offsets.shape[1]
    turns = gradients[1:] / np.linalg.norm(offsets[1:], axis=1)[:, None, None]
    sizes = np.sqrt((turns**2).sum((0, 2)) + (slopes**2).sum(1)) + 1e-300
    turns = (turns / sizes[:, None]).reshape(-1, size)
    bends, axes = np.linalg.eigh(turns.T @ turns)
    stretches = (bends / (bends[-1] + 1e-300) + _LEAST_BEND) ** 0.25
    return axes * stretches, (axes / stretches).T


def _mean_curvatures(offsets: Floats, gradients: Floats) -> Floats:
    """What each output is expected to have in the directions that no step has yet taken."""
    offsets, gradients = offsets[1 : 1 + _TREND_RUNS], gradients[1 : 1 + _TREND_RUNS]
    secants = np.einsum("kmn,kn->mk", gradients, offsets) / (offsets**2).sum(1)
    return secants.sum(1) / max(len(offsets), 1)


def _krige(
    offsets: Floats, has_gradients: Mask, values: Floats, gradients: Floats
) -> KernelExpansion:
    """Each output takes the likeliest of the lengths."""
    (count, outputs), size = values.shape, offsets.shape[1]
    weights, slope_weights = np.zeros((outputs, count)), np.zeros((outputs, count, size))
    expansion = KernelExpansion(offsets, np.zeros(count), np.ones(outputs), weights, slope_weights)
    if count == 1:
        return expansion
    distances = np.linalg.norm(offsets, axis=1)
    typical = np.median(distances[1:])
    basis = np.linalg.qr(offsets[1:].T)[0]
    within = gradients @ basis
    across = (gradients - within @ basis.T).reshape(len(gradients), -1)
    within = within.transpose(0, 2, 1).reshape(-1, outputs)
    least, lengths = np.full(outputs, np.inf), np.ones(outputs)
    for length in typical * np.array(_LENGTHS):
        nuggets = _NUGGET + _FAR_NUGGET * (distances / length) ** 6
        inner, outer = _factors(offsets @ basis / length, has_gradients, nuggets)
        data = np.vstack([values, length * within])
        solved = cho_solve((inner, True), data, check_finite=False)
        rest = cho_solve((outer, True), length * across, check_finite=False)
        squares = (data * solved).sum(0) + length * (across * rest).reshape(gradients.shape).sum(
            (0, 2)
        )
        slope_count = has_gradients.sum() * size
        deviance = (count + slope_count) * np.log(np.maximum(squares, 1e-300))
        deviance += 2 * (np.log(inner.diagonal()).sum() - slope_count * np.log(length))
        deviance += 2 * (size - basis.shape[1]) * np.log(outer.diagonal()).sum()
        better = deviance < least
        least[better], lengths[better] = deviance[better], length
        weights[better] = solved[:count].T[better]
        spanned = solved[count:].reshape(len(gradients), -1, outputs).transpose(0, 2, 1) @ basis.T
        whole = (spanned + rest.reshape(gradients.shape)).transpose(1, 0, 2)
        slope_weights[np.ix_(better, has_gradients)] = whole[better]
    return replace(expansion, lengths=lengths)


def _factors(points: Floats, has_gradients: Mask, nuggets: Floats) -> tuple[Floats, Floats]:
    """Cholesky factors: of the values with the gradients in the span, and of any other slope."""
    count, size = points.shape
    gaps = points[:, None] - points
    kernel, first, second = inverse_multiquadric((gaps**2).sum(2))
    cross = (first[:, :, None] * gaps)[:, has_gradients].reshape(count, -1)
    pairs = np.ix_(has_gradients, has_gradients)
    bends = np.einsum("abi,abj->aibj", second[pairs][:, :, None] * gaps[pairs], gaps[pairs])
    outer = first[pairs] + np.diag(nuggets[has_gradients])
    slopes = np.kron(outer, np.eye(size)) - bends.reshape(cross.shape[1], -1)
    inner = np.block([[kernel + np.diag(nuggets), cross], [cross.T, slopes]])
    return cholesky(inner), cholesky(outer)
