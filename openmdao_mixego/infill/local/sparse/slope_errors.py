"""What the values say is wrong with a Jacobian, as in a sparse Broyden update (Schubert 1970).

Over a step s, an error e in a row makes the trapezoid rule miss by e . s. Each row's e is the
ridge regression of those misses, within the row's own sparsity. Rows and steps are of size 1.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from openmdao_mixego.arrays import Floats
from openmdao_mixego.infill.local.sparse.curvature import Secant

# A descent converges in spite of a smaller error, and would only creep after its estimates.
_BEARABLE = 0.01
# A right gradient misses by about this share of what its curvature adds, and at most by half.
_USUAL_MISS = 0.1
_NOISE = 1e-9


def error_sizes(jacobian: csr_array, secants: Sequence[Secant]) -> Floats:
    """How far off each row is; 0 unless every one of these secants shows it."""
    lengths, bends, misses = _measures(jacobian, secants)
    is_off = abs(misses) > np.maximum(bends / 2, _BEARABLE * lengths) + _NOISE
    return (is_off * abs(misses) / (lengths + _NOISE)).min(0)


def slope_errors(jacobian: csr_array, secants: Sequence[Secant], sizes: Floats) -> csr_array:
    """What to add to the Jacobian, if its rows are thought to be off by about `sizes`."""
    lengths, bends, misses = _measures(jacobian, secants)
    errors = csr_array(jacobian.astype(bool).multiply(sizes[:, None] > 0), dtype=float)
    steps = np.array([secant.step for secant in secants])
    gram = np.array([errors @ (step * steps).T for step in steps]).swapaxes(0, 1)
    # The second term is for the error's own change along the step.
    noise = (_USUAL_MISS * bends + _NOISE) / (sizes + _NOISE) + lengths * (lengths + 1e-3)
    gram += noise.T[:, None] ** 2 * np.eye(len(steps))
    weights = np.linalg.solve(gram, misses.T[:, :, None])[:, :, 0]
    errors.data *= (weights.repeat(np.diff(errors.indptr), 0) * steps.T[errors.indices]).sum(1)
    return errors


def _measures(jacobian: csr_array, secants: Sequence[Secant]) -> tuple[Floats, Floats, Floats]:
    """By secant and row: the step's length, the most that curvature adds over it, and the miss."""
    pattern = jacobian.astype(bool)
    lengths = np.sqrt([pattern @ secant.step**2 for secant in secants])
    turns = np.sqrt([secant.change.power(2).sum(1) for secant in secants])
    return lengths, turns * lengths, np.array([secant.misses for secant in secants])
