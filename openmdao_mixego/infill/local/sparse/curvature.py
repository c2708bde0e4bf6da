"""A quadratic model of every output, each learnt within its own row of the Jacobian.

A defect depends on few variables, so a few gradients nearly give its Hessian, where one matrix
for the whole Lagrangian would take hundreds (the partitioning of Griewank and Toint). A row's
Hessian B is the symmetric matrix that best meets all its secant equations B s = y at once:

    least sum_k |B s_k - y_k|^2 / variance_k + ridge |B|^2

That is sum_a (z_a s_a' + s_a z_a') over the principal directions s_a of the weighted steps, so
memory grows with the Jacobian's entries, however wide a row is.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from openmdao_mixego.arrays import Floats, Mask

# A Hessian is thought to change by its own size over this many scales.
_LENGTH = 10.0
# A secant whose values are no parabola's, as across a pole, is off by this many times their miss.
_MISS = 10.0
_ROUND_OFF = 1e-11
# A row with more entries than this has more curvature than a few secants can show.
_WIDE = 24
# The most multiplications in a product of rows with themselves, which makes wide ones dense.
_MOST_FILL = 1e6


class Secant(NamedTuple):
    """A step, and the Jacobian's change over it.

    `misses` is what a parabola leaves of each value's change, and `blur` how far away the step
    counts as taken.
    """

    step: Floats
    change: csr_array
    misses: Floats
    blur: float = 0.0


class QuadraticModel:
    """values + jacobian d + (diagonal d^2) / 2 + sum_a (s_a . d) (z_a . d), row by row."""

    def __init__(self, values: Floats, jacobian: csr_array, secants: Sequence[Secant]) -> None:
        self.values, self._jacobian = values, jacobian
        changes = sum((abs(secant.change) for secant in secants), csr_array(jacobian.shape))
        self._pattern = pattern = csr_array(changes > _ROUND_OFF)
        self._rows = np.repeat(np.arange(len(values)), np.diff(pattern.indptr))
        self._narrow = narrow_rows(pattern)
        self._diagonal, self._factors = np.zeros(pattern.nnz), np.zeros((2, 1, pattern.nnz))
        if pattern.nnz:
            self._fit(secants)
        self._left, self._right = map(self._stacked, self._factors)
        self._squares = self._matrix(self._diagonal)

    @property
    def is_linear(self) -> bool:
        return not self._pattern.nnz

    def __call__(self, step: Floats) -> Floats:
        products = ((self._left @ step) * (self._right @ step)).reshape(-1, len(self.values))
        return self.values + self._jacobian @ step + self._squares @ step**2 / 2 + products.sum(0)

    def jacobian(self, step: Floats) -> csr_array:
        along = np.array([self._right @ step, self._left @ step]).reshape(2, -1, len(self.values))
        bends = np.einsum("ske,ske->e", along[:, :, self._rows], self._factors)
        return self._jacobian + self._matrix(bends + self._diagonal * step[self._pattern.indices])

    def hessian(self, multipliers: Floats) -> csr_array:
        """Of the weighted sum of the rows. One that would make it dense gives just its diagonal."""
        weighted = self._stacked(self._factors[0] * (multipliers * self._narrow)[self._rows])
        weighted.eliminate_zeros()
        half = weighted.T @ self._right
        return csr_array(half + half.T + diags_array(multipliers @ self._squares))

    def _fit(self, secants: Sequence[Secant]) -> None:
        rows, columns, ridge = self._rows, self._pattern.indices, _LENGTH**-2
        steps = np.array([secant.step[columns] for secant in secants])
        changes = np.array([secant.change[rows, columns] for secant in secants])
        squares, blurs = self._row_sums(steps**2), np.array([[secant.blur] for secant in secants])
        # A secant misses by the third derivative, times its length, times its distance.
        misses = np.array([secant.misses for secant in secants])
        seen = (_MISS * misses) ** 2 / (squares + 1e-8)
        weights = ((squares * (squares + blurs**2) + seen + 1e-14) ** -0.5)[:, rows]
        steps, changes = weights * steps, weights * changes
        is_wide = (np.diff(self._pattern.indptr) > _WIDE)[rows]
        self._diagonal = is_wide * (steps * changes).sum(0) / ((steps**2).sum(0) + ridge)
        changes -= self._diagonal * steps
        spreads, axes = np.linalg.eigh(self._products(steps, steps))
        spreads = spreads.clip(0) + ridge
        steps, changes = self._mixed(steps, axes), self._mixed(changes, axes)
        own = (spreads + ridge)[:, None]
        shared = self._products(steps, changes) / (own * (spreads[:, :, None] + spreads[:, None]))
        self._factors = np.array([steps, changes / own[rows, 0].T - self._mixed(steps, shared)])

    def _row_sums(self, entries: Floats) -> Floats:
        return np.array([np.bincount(self._rows, each, len(self.values)) for each in entries])

    def _products(self, first: Floats, second: Floats) -> Floats:
        """Shape (rows, k, k): in each row, the inner products of k vectors with k others."""
        return np.array([self._matrix(each, spread=True) @ second.T for each in first]).swapaxes(
            0, 1
        )

    def _mixed(self, vectors: Floats, shares: Floats) -> Floats:
        """In each row, the combinations of k vectors that the columns of its `shares` give."""
        terms = (each * shares[self._rows, k].T for k, each in enumerate(vectors))
        return sum(terms, np.zeros(vectors.shape))

    def _matrix(self, entries: Floats, spread: bool = False) -> csr_array:
        """With the pattern; or, `spread`, with a column for each entry."""
        pattern = self._pattern
        if spread:
            return csr_array((entries, np.arange(pattern.nnz), pattern.indptr))
        return csr_array((entries, pattern.indices, pattern.indptr), pattern.shape)

    def _stacked(self, vectors: Floats) -> csr_array:
        """Shape (k rows, variables)."""
        pattern, count = self._pattern, len(vectors)
        ends = np.append(0, np.tile(np.diff(pattern.indptr), count).cumsum())
        shape = count * pattern.shape[0], pattern.shape[1]
        return csr_array((vectors.ravel(), np.tile(pattern.indices, count), ends), shape)


def narrow_rows(matrix: csr_array) -> Mask:
    """The rows whose outer products can be summed without filling memory."""
    fills = np.diff(matrix.indptr).astype(float) ** 2
    order, narrow = np.argsort(fills, kind="stable"), fills <= _WIDE**2
    narrow[order] |= fills[order].cumsum() <= _MOST_FILL
    return narrow
