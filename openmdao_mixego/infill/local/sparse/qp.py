"""Convex sparse quadratic programs: by PIQP, or by Clarabel where PIQP has no wheel."""

from importlib.util import find_spec
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array, eye_array, triu, vstack

from openmdao_mixego.arrays import Floats

_TOLERANCE = 1e-9
_MOST_ITERATIONS = 60


class Limits(NamedTuple):
    """Either may be infinite. They are equal for an equality."""

    lower: Floats
    upper: Floats

    def excess(self, values: Floats) -> Floats:
        """Signed: positive above the upper limit, and negative below the lower."""
        return values - values.clip(*self)

    def less(self, values: Floats) -> "Limits":
        return Limits(self.lower - values, self.upper - values)


def solve_qp(
    hessian: csc_array, gradient: Floats, matrix: csr_array, limits: Limits, bounds: Limits
) -> tuple[Floats, Floats]:
    """The least x'Hx/2 + g'x with `matrix` x in its limits; and the multipliers of those rows,
    positive at an upper limit. If the solver gives up, they are its last iterate."""
    solver = _by_piqp if find_spec("piqp") else _by_clarabel
    x, multipliers = solver(csc_array(triu(hessian)), gradient, matrix, limits, bounds)
    return np.nan_to_num(x).clip(*bounds), np.nan_to_num(multipliers)


def _by_piqp(
    hessian: csc_array, gradient: Floats, matrix: csr_array, limits: Limits, bounds: Limits
) -> tuple[Floats, Floats]:
    import piqp

    solver, (lower, upper) = piqp.SparseSolver(), limits
    solver.settings.max_iter, solver.settings.eps_abs = _MOST_ITERATIONS, _TOLERANCE
    # It does not pivot, and fails without this where the Hessian is small beside the rows.
    solver.settings.iterative_refinement_always_enabled = True
    equal = lower == upper
    equalities = matrix[equal].tocsc(), lower[equal]
    inequalities = matrix[~equal].tocsc(), lower[~equal], upper[~equal]
    solver.setup(hessian, gradient, *equalities, *inequalities, *bounds)
    solver.solve()
    result, multipliers = solver.result, np.zeros(len(equal))
    multipliers[equal], multipliers[~equal] = result.y, result.z_u - result.z_l
    return np.array(result.x), multipliers


def _by_clarabel(
    hessian: csc_array, gradient: Floats, matrix: csr_array, limits: Limits, bounds: Limits
) -> tuple[Floats, Floats]:
    import clarabel

    lower, upper = np.hstack([limits, bounds])
    equal = lower == upper
    parts = [
        np.flatnonzero(m) for m in (equal, ~equal & (upper < np.inf), ~equal & (lower > -np.inf))
    ]
    rows, signs = np.concatenate(parts), np.repeat([1.0, 1.0, -1.0], [len(part) for part in parts])
    table = vstack([matrix, eye_array(len(gradient))], format="csr")[rows] * signs[:, None]
    ends = np.where(signs > 0, upper[rows], -lower[rows])
    cones = [
        clarabel.ZeroConeT(len(parts[0])),
        clarabel.NonnegativeConeT(len(rows) - len(parts[0])),
    ]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_iter = False, _MOST_ITERATIONS
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = _TOLERANCE
    result = clarabel.DefaultSolver(hessian, gradient, table.tocsc(), ends, cones, settings).solve()
    multipliers = np.zeros(len(equal))
    np.add.at(multipliers, rows, signs * result.z)
    return np.array(result.x), multipliers[: matrix.shape[0]]
