"""Bounded quasi-Newton ascent from many starts at once.

SciPy's solvers take one start, or couple several through one line search. Here each start keeps
its own curvature and its own trust radius, yet a step of all of them costs one array operation.
"""

from collections.abc import Callable

import numpy as np

from openmdao_mixego.arrays import Floats, Indices, Mask

Height = Callable[[Floats], tuple[Floats, Floats]]

# A start stops when its next step promises less than this, plus this share of its lag behind
# the highest: a peak that will not win need not be found exactly.
_LEAST_RISE = 0.01
_SHARE_OF_LAG = 0.02
_TINY = 1e-300


def ascend(height: Height, starts: Floats, columns: Indices, frozen: Mask, steps: int) -> Floats:
    """The points reached inside the unit cube.

    `height` gives values and gradients along `columns`, of which the `frozen` ones do not move.
    """
    points = starts.copy()
    values, gradients = height(points)
    radius = np.full(len(points), 0.1)
    curvature = (_norms(gradients) / radius + 1e-9)[:, None, None] * np.eye(len(columns))
    live = np.arange(len(points))
    for _ in range(steps):
        x, slope = points[live][:, columns], gradients[live]
        step = _newton_step(curvature[live], x, slope, frozen)
        least = _LEAST_RISE + _SHARE_OF_LAG * (values.max() - values[live])
        going = ((step * slope).sum(1) > least) & (radius[live] > 1e-9)
        if not going.any():
            break
        live, x, step, slope = live[going], x[going], step[going], slope[going]
        step *= np.minimum(1, radius[live] / _norms(step))[:, None]
        trial = points[live]
        trial[:, columns] = reached = (x + step).clip(0, 1)
        trial_values, trial_gradients = height(trial)
        # A step that fails still teaches the curvature: that is how a cliff is found.
        curvature[live] = _bfgs(curvature[live], reached - x, (slope - trial_gradients) * ~frozen)
        better, taken = trial_values > values[live], _norms(reached - x)
        radius[live] = np.where(better, np.maximum(radius[live], 2.5 * taken), 0.4 * taken)
        moved = live[better]
        points[moved], values[moved] = trial[better], trial_values[better]
        gradients[moved] = trial_gradients[better]
    return points


def _newton_step(curvature: Floats, x: Floats, slope: Floats, frozen: Mask) -> Floats:
    """The step to the model's peak, along the axes that are not frozen or pressed on a bound."""
    free = ~(frozen | np.where(slope < 0, x <= 0, x >= 1))
    identity = np.eye(len(frozen))
    reduced = np.where(free[:, :, None] & free[:, None, :], curvature, identity)
    # The diagonal is lifted a little, as a cliff's curvature leaves the rest in its round-off.
    reduced += identity * (1e-12 * np.abs(reduced) + 1e-30)
    return np.linalg.solve(reduced, (slope * free)[:, :, None])[:, :, 0].astype(float)


def _bfgs(curvature: Floats, step: Floats, change: Floats) -> Floats:
    """The update with Powell's damping, which keeps each matrix positive definite."""
    expected = (curvature @ step[:, :, None])[:, :, 0]
    along = (step * expected).sum(1, keepdims=True)
    # Where round-off has left no curvature along the step, there is nothing to update.
    along[along < _TINY] = np.inf
    found = (step * change).sum(1, keepdims=True) / along
    share = 0.8 / np.maximum(1 - found, 0.8)
    gained = (share * change + (1 - share) * expected) / np.sqrt(along * np.maximum(found, 0.2))
    lost = expected / np.sqrt(along)
    return curvature + gained[:, :, None] * gained[:, None] - lost[:, :, None] * lost[:, None]


def _norms(rows: Floats) -> Floats:
    return np.sqrt((rows * rows).sum(1))
