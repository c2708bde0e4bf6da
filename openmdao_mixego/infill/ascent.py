"""Bounded quasi-Newton ascent from many starts at once.

SciPy's solvers take one start, or couple several through one line search. Here each start keeps
its own curvature and its own trust radius, yet a step of all of them costs one array operation.
"""

from collections.abc import Callable

import numpy as np

from openmdao_mixego.arrays import Floats, Indices, Mask

Height = Callable[[Floats], tuple[Floats, Floats]]


def ascend(
    height: Height, starts: Floats, columns: Indices, frozen: Mask, steps: int
) -> tuple[Floats, Floats]:
    """The points reached inside the unit cube, and their heights.

    `height` gives values and gradients along `columns`, of which the `frozen` ones do not move.
    """
    points = starts.copy()
    values, gradients = height(points)
    identity = np.eye(len(columns))
    radius = np.full(len(points), 0.1)
    curvature = (np.linalg.norm(gradients, axis=1) / radius + 1e-9)[:, None, None] * identity
    live = np.arange(len(points))
    for remaining in range(steps, 0, -1):
        x, slope = points[live][:, columns], gradients[live]
        free = ~(frozen | ((x <= 0) & (slope < 0)) | ((x >= 1) & (slope > 0)))
        reduced = np.where(free[:, :, None] & free[:, None, :], curvature[live], identity)
        reduced *= 1 + 1e-12 * identity
        step = np.linalg.solve(reduced, (slope * free)[:, :, None])[:, :, 0]
        length = np.linalg.norm(step, axis=1) + 1e-300
        promise = (step * slope).sum(1)
        going = (promise > 3e-3) & (radius[live] > 1e-9)
        if not going.any():
            break
        shrink = np.minimum(1, radius[live] / length)
        step = np.clip(x + step * shrink[:, None], 0, 1) - x
        live, x, step, slope = live[going], x[going], step[going], slope[going]
        trial = points[live]
        trial[:, columns] = np.clip(x + step, 0, 1)
        trial_values, trial_gradients = height(trial)
        curvature[live] = _bfgs(curvature[live], step, (slope - trial_gradients) * ~frozen)
        better = trial_values > values[live]
        taken = np.linalg.norm(step, axis=1)
        radius[live] = np.where(better, np.maximum(radius[live], 2.5 * taken), 0.4 * taken)
        moved = live[better]
        points[moved], values[moved] = trial[better], trial_values[better]
        gradients[moved] = trial_gradients[better]
    return points, values


def _bfgs(curvature: Floats, step: Floats, change: Floats) -> Floats:
    """The update with Powell's damping, which keeps each matrix positive definite."""
    expected = (curvature @ step[:, :, None])[:, :, 0]
    along = (step * expected).sum(1, keepdims=True) + 1e-300
    found = (step * change).sum(1, keepdims=True)
    share = 0.8 * along / np.maximum(along - found, 0.8 * along)
    change = share * change + (1 - share) * expected
    gained = change / np.sqrt(np.maximum(share * found + (1 - share) * along, 1e-300))
    lost = expected / np.sqrt(np.abs(along))
    return curvature + gained[:, :, None] * gained[:, None] - lost[:, :, None] * lost[:, None]
