"""The optimum of a quadratic model within its limits and a box, by a few convex l1 QPs.

Row 0 of the model is the objective. The Lagrangian's Hessian need be convex only along the
active limits, so their normals are added to it. That does not move a QP's solution while they
stay active, and the iterations keep Newton's speed.
"""

import numpy as np
from scipy.sparse import block_array, csc_array, csr_array, diags_array, eye_array, hstack
from scipy.sparse.linalg import SuperLU, splu

from openmdao_mixego.arrays import Floats
from openmdao_mixego.infill.local.sparse.curvature import QuadraticModel, narrow_rows
from openmdao_mixego.infill.local.sparse.qp import Limits, solve_qp
from openmdao_mixego.infill.local.sparse.restoration import within_reach

_MOST_ITERATIONS = 10
# It is solved when an iteration adds less than this share to the gain.
_ACCURACY = 0.05
# The weight of the active normals, in multiples of the Hessian's rows that they meet.
_STIFFNESS = 1e4
# The price of an elastic slack: far above any multiplier of a scaled problem.
_PENALTY = 1e3
# Within this share of the box, a row is at its limit.
_ACTIVE = 1e-6


class ActiveSet:
    """The rows at a limit, and the variables at the box's edge.

    Attributes
    ----------
    rows, targets, fixed : the mask of those rows, their limits, and the mask of those variables.
    """

    def __init__(
        self, values: Floats, jacobian: csr_array, step: Floats, limits: Limits, box: Limits
    ) -> None:
        near = _ACTIVE * np.abs(box).max()
        targets = np.where(abs(values - limits.lower) < abs(values - limits.upper), *limits)
        self.rows = (abs(values - targets) < near) | (limits.lower == limits.upper)
        self.targets = targets[self.rows]
        self.fixed = np.minimum(step - box.lower, box.upper - step) < near
        normals = jacobian[self.rows]
        normals.data *= ~self.fixed[normals.indices]
        # Not the normal equations: a variable in every row, as a duration is, makes those dense.
        top, bottom = eye_array(len(step)), -1e-10 * eye_array(len(self.targets))
        self._system = block_array([[top, normals.T], [normals, bottom]], format="csc")
        self._factors = _factorised(self._system)

    def correction(self, errors: Floats) -> Floats:
        """The shortest step that takes these errors off the active rows."""
        return -self._solved(np.append(np.zeros(len(self.fixed)), errors))[: len(self.fixed)]

    def multipliers(self, gradient: Floats) -> Floats:
        """The least that best balance a gradient. A limit that repeats a bound gets none."""
        solved = self._solved(np.append(-gradient, np.zeros(len(self.targets))))
        multipliers = np.zeros(len(self.rows))
        multipliers[self.rows] = solved[len(self.fixed) :]
        return multipliers

    def keeps(self, other: "ActiveSet") -> bool:
        return not ((other.rows & ~self.rows).any() or (other.fixed & ~self.fixed).any())

    def _solved(self, right: Floats) -> Floats:
        """Refined once, to make up for the pivoting."""
        rough = self._factors.solve(right)
        return rough + self._factors.solve(right - self._system @ rough)


class Subproblem:
    """Improves `step`, which meets the limits.

    Attributes
    ----------
    step, multipliers : what was reached. The multipliers are positive at an upper limit.
    unsolved : 0 at the model's optimum; else what more the last QP thought could be gained.
    """

    def __init__(self, model: QuadraticModel, limits: Limits, box: Limits, step: Floats) -> None:
        self._model, self._limits, self._box = model, limits, box
        self._start = self.step = step
        self._shift, self._reach = 0.0, 2 * np.abs(box).max()
        values, jacobian = model(step), model.jacobian(step)
        self._active = ActiveSet(values, jacobian, step, limits, box)
        found = self._active.multipliers(jacobian[[0]].toarray()[0])
        is_at_limit = np.abs(np.where(found > 0, limits.upper, limits.lower) - values) < np.inf
        self.multipliers = found * is_at_limit
        for _ in range(_MOST_ITERATIONS):
            self.unsolved = self._iterate()
            if not self.unsolved:
                break

    def _iterate(self) -> float:
        model, limits, step, before = self._model, self._limits, self.step, self._active
        values, jacobian = model(step), model.jacobian(step)
        gradient = jacobian[[0]].toarray()[0]
        hessian = model.hessian(np.append(1, self.multipliers[1:]))
        narrow = narrow_rows(jacobian) & before.rows
        normals, misses = jacobian[narrow], values[narrow] - before.targets[narrow[before.rows]]
        convex, stiffness = self._convexified(hessian, normals)
        pulled = gradient + (stiffness * misses) @ normals
        room = Limits(*np.clip(self._box.less(step), -self._reach, self._reach))
        change, multipliers = _elastic_qp(convex, pulled, jacobian, limits.less(values), room)

        foreseen = values + jacobian @ change
        multipliers[narrow] += stiffness * (misses + normals @ change) * np.equal(*limits)[narrow]
        self._active = ActiveSet(foreseen, jacobian, step + change, limits, self._box)
        self.multipliers = self._active.multipliers(-(multipliers * self._active.rows) @ jacobian)
        sizes = np.abs(self.multipliers)
        weights = 2 * sizes + 0.1 * sizes.max() + 1e-3
        loss = float(gradient @ change + change @ hessian @ change / 2)
        repaid = float(weights @ (abs(limits.excess(values)) - abs(limits.excess(foreseen))))
        if 1e-12 < repaid < 1.5 * loss:
            factor = min(1.5 * loss / repaid, 100)
            weights, repaid = factor * weights, factor * repaid
        self._search(change, values, foreseen, weights, repaid - loss)

        gain = self._merit(self._start, weights) - self._merit(self.step, weights)
        gain += 0.1 * float(sizes @ abs(limits.excess(model.values)))
        left = max(abs(repaid - loss), float(weights @ abs(limits.excess(model(self.step)))))
        is_solved = self._active.keeps(before) and left < _ACCURACY * gain + 1e-12
        return 0.0 if is_solved or model.is_linear else left

    def _convexified(self, hessian: csr_array, normals: csr_array) -> tuple[csc_array, Floats]:
        """What the normals do not cure is shifted, most where the Hessian's rows are largest."""
        sizes = abs(hessian).sum(1)
        bends = np.maximum(sizes, max(np.quantile(sizes, 0.9), 1e-3))
        squares = normals.power(2)
        stiffness = _STIFFNESS * (squares @ bends) / (squares.sum(1) + 1e-12) ** 2
        diagonal = diags_array((_STIFFNESS * self._active.fixed + 1e-9) * bends)
        stiff = csc_array(hessian + normals.T @ diags_array(stiffness) @ normals + diagonal)
        self._shift = self._shift / 16 if self._shift > 1e-4 else 0.0
        # A shift of 1 makes it diagonally dominant.
        while self._shift < 1 and not _is_definite(stiff + diags_array(self._shift * sizes)):
            self._shift = max(4 * self._shift, 1e-4)
        return stiff + diags_array(1.2 * self._shift * sizes), stiffness

    def _search(
        self, change: Floats, values: Floats, foreseen: Floats, weights: Floats, decrease: float
    ) -> None:
        """Back along an arc that follows the active limits' curvature."""
        active, held = self._active, self._merit(self.step, weights)
        for share in 0.5 ** np.arange(8):
            best = self.step + share * change
            aim, least = (
                (values + share * (foreseen - values))[active.rows],
                self._merit(best, weights),
            )
            for _ in range(5):
                trial = (best + active.correction(self._model(best)[active.rows] - aim)).clip(
                    *self._box
                )
                if not (merit := self._merit(trial, weights)) < least:
                    break
                best, least = trial, merit
            if least < held - 0.01 * share * max(decrease, 0):
                self.step = best
                break
        shorter = max(2 * share * np.abs(change).max(), 1e-3 * self._reach)
        self._reach = 2 * self._reach if share == 1 else shorter

    def _merit(self, step: Floats, weights: Floats) -> float:
        values = self._model(step)
        return values[0] + weights @ abs(self._limits.excess(values))


def _elastic_qp(
    hessian: csc_array, gradient: Floats, jacobian: csr_array, limits: Limits, box: Limits
) -> tuple[Floats, Floats]:
    """With a slack on each row that the step 0 violates, so there is always a solution."""
    rows, size, unit = within_reach(jacobian, limits, box), len(gradient), min(np.abs(box).max(), 1)
    excess = limits.excess(np.zeros(len(limits.lower)))[rows] / unit
    violated = np.flatnonzero(abs(excess) > 1e-9)
    count = len(violated)
    slacks = csr_array(
        (-np.sign(excess[violated]), (violated, np.arange(count))), (len(rows), count)
    )
    hessian = csc_array(unit * hessian)
    hessian.resize(size + count, size + count)
    x, found = solve_qp(
        hessian,
        np.append(gradient, np.full(count, _PENALTY)),
        hstack([jacobian[rows], slacks], format="csr"),
        Limits(*np.array(limits)[:, rows] / unit),
        Limits(
            np.append(box.lower / unit, np.zeros(count)),
            np.append(box.upper / unit, np.full(count, np.inf)),
        ),
    )
    multipliers = np.zeros(len(limits.lower))
    multipliers[rows] = found
    return unit * x[:size], multipliers


def _factorised(matrix: csc_array) -> SuperLU:
    """Along the diagonal. Other pivots would hide the inertia, and make the factors dense."""
    return splu(matrix, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})


def _is_definite(matrix: csc_array) -> bool:
    try:
        factors = _factorised(matrix)
    except RuntimeError:  # singular
        return False
    return bool((factors.U.diagonal() > 0).all() and (factors.perm_r == factors.perm_c).all())
