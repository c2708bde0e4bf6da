"""Whether a model's gradients agree with its values, judged on runs that lie close together."""

from dataclasses import dataclass

import numpy as np

from openmdao_mixego.arrays import Floats, Indices
from openmdao_mixego.formulation.history import History
from openmdao_mixego.infill.local.neighbourhood import Neighbourhood

# A probe moves every variable this far. Much nearer, a solver's tolerance hides the slope.
_PROBE = 1e-3
_NEAREST, _FURTHEST = 0.3 * _PROBE, 4 * _PROBE
# A change may miss by this share of the usual one over its distance, and by this of the value.
_SLOPE_TOLERANCE = 0.05
_VALUE_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Misses:
    """A `GradientTest`: a probe needs a gradient of its own only if it was not foreseen."""

    outputs: Indices
    foreseen: Floats
    tolerance: Floats

    def __call__(self, outputs: Floats) -> bool:
        return bool((np.abs(outputs[self.outputs] - self.foreseen) > self.tolerance).any())


def nudged(near: Neighbourhood, rng: np.random.Generator) -> Floats:
    """A point just beside the centre, in a random direction."""
    position = near.scale(near.centre)
    offset = _PROBE * rng.uniform(0.5, 1, len(position)) * rng.choice([-1, 1], len(position))
    return near.moved(np.where(np.abs(position + offset - 0.5) < 0.5, offset, -offset))


def unforeseen(near: Neighbourhood, point: Floats) -> Misses:
    offset, slopes = near.scale(point) - near.scale(near.centre), near.gradients(0)
    tolerance = _tolerance(near.values[0], slopes, offset)
    return Misses(near.outputs, near.values[0] + slopes @ offset, tolerance)


def contradicted_output(history: History, row: int) -> int | None:
    """The output whose gradients, at this run and a close one, cannot explain its change.

    The trapezoid rule is exact for a parabola. Where the gradient turns, as at a crease, the
    allowance grows to match.
    """
    near = Neighbourhood(history, row)
    lengths = np.abs(near.offsets).max(1, initial=0)
    close = near.in_category & near.has_gradients & (lengths > _NEAREST) & (lengths < _FURTHEST)
    for run in np.flatnonzero(close)[:3]:
        offset, first, second = near.offsets[run], near.gradients(0), near.gradients(run)
        miss = np.abs(near.values[run] - near.values[0] - 0.5 * (first + second) @ offset)
        allowance = _tolerance(near.values[0], first, offset) + _usual(second - first, 3 * offset)
        allowance += np.abs((second - first) @ offset)
        if (wrong := np.flatnonzero(miss > allowance)).size:
            return int(near.outputs[wrong[0]])
    return None


def _tolerance(values: Floats, slopes: Floats, offset: Floats) -> Floats:
    """The last term is for an output that is nothing but round-off."""
    return _SLOPE_TOLERANCE * _usual(slopes, offset) + _VALUE_TOLERANCE * np.abs(values) + 1e-10


def _usual(slopes: Floats, offset: Floats) -> Floats:
    """The root mean square change over this distance, in a random direction."""
    return np.linalg.norm(slopes, axis=1) * np.sqrt(np.mean(offset**2))
