"""The kernel over the mixed space: a product of one continuous and several discrete kernels."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.space import Space
from openmdao_mixego.gp.kernels.continuous import ContinuousKernel
from openmdao_mixego.gp.kernels.discrete import DiscreteKernel
from openmdao_mixego.gp.kernels.parameters import Parameters, Pullback, slices

NO_NOISE = 1e-10
# Stands for a covariance of 0, so that it can be divided by.
_TINY = 1e-40


class MixedKernel:
    """k = continuous(x, x') prod(factors)(z, z') + [prod(offsets)(z, z') - 1] + nugget I.

    x are the ordered coordinates and z the categorical ones. The offsets, if there are any, give
    each category a mean of its own. The nugget is `NO_NOISE` unless it has a parameter, which
    must be logarithmic.
    """

    def __init__(
        self,
        space: Space,
        continuous: ContinuousKernel,
        factors: Sequence[DiscreteKernel],
        offsets: Sequence[DiscreteKernel] = (),
        nugget: Parameters | None = None,
    ) -> None:
        self.space, self.continuous = space, continuous
        self.factors, self.offsets = LevelProduct(factors), LevelProduct(offsets)
        parts = [continuous.parameters, self.factors.parameters, self.offsets.parameters]
        parts.append(nugget or Parameters.join([]))
        self.parameters = Parameters.join(parts)
        self._slices = slices(parts)

    def split(self, theta: Floats) -> list[Floats]:
        """The parameters of the continuous kernel, the factors, the offsets and the nugget."""
        return [theta[part] for part in self._slices]

    def gram(self, theta: Floats, sample: "Sample") -> tuple[Floats, Pullback]:
        """The covariance of a sample with itself, and the pullback of symmetric weights."""
        for_continuous, for_factors, for_offsets, log_nugget = self.split(theta)
        smooth, pull_continuous = self.continuous.gram(for_continuous, sample.ordered)
        factors, pull_factors = self.factors.gram(for_factors, sample.categories)
        offsets, pull_offsets = self.offsets.gram(for_offsets, sample.categories)
        factors = sample.expand(factors)
        matrix = smooth * factors
        if for_offsets.size:
            matrix += sample.expand(offsets - 1)
        nugget = np.exp(log_nugget)
        matrix.flat[:: len(matrix) + 1] += nugget if nugget.size else NO_NOISE

        def pullback(weights: Floats) -> Floats:
            return np.concatenate(
                [
                    pull_continuous(weights * factors),
                    pull_factors(sample.collect(weights * smooth)) if for_factors.size else [],
                    pull_offsets(sample.collect(weights)) if for_offsets.size else [],
                    nugget * weights.trace(),
                ]
            )

        return matrix, pullback


def kernel_inputs(space: Space, points: Floats) -> Floats:
    """The points with nothing left of what is inactive, so that no kernel can depend on it.

    An inactive ordered axis is at its middle, and a categorical one at a level past its last.
    """
    if not space.is_conditional:
        return points
    absent = np.full(space.dimension, 0.5)
    absent[space.categorical] = space.level_counts
    return np.where(space.active(points), points, absent)


class Sample:
    """Points, with their distinct categories: discrete kernels are computed between those only."""

    def __init__(self, space: Space, points: Floats) -> None:
        self.points, points = points, kernel_inputs(space, points)
        self.ordered = points[:, space.ordered]
        seen: dict[bytes, int] = {}
        rows = [seen.setdefault(z.tobytes(), len(seen)) for z in points[:, space.categorical]]
        self.category = np.array(rows, dtype=np.intp)
        self.categories = points[np.unique(self.category, return_index=True)[1]]
        self._membership = np.eye(len(seen))[self.category]

    def expand(self, table: Floats) -> Floats:
        """From a matrix between categories to one between points, or one that broadcasts to it."""
        return table if len(table) == 1 else table.take(self.category, 1).take(self.category, 0)

    def collect(self, weights: Floats) -> Floats:
        """The adjoint of `expand`."""
        return self._membership.T @ weights @ self._membership


class LevelProduct:
    """The product of discrete kernels; 1 if there are none."""

    def __init__(self, kernels: Sequence[DiscreteKernel]) -> None:
        self.kernels = kernels
        self.parameters = Parameters.join([kernel.parameters for kernel in kernels])
        self._slices = slices([kernel.parameters for kernel in kernels])

    def tables(self, theta: Floats) -> list[tuple[Floats, Pullback]]:
        pairs = zip(self.kernels, self._slices, strict=True)
        return [kernel.full_table(theta[part]) for kernel, part in pairs]

    def covering(self, column: int, theta: Floats) -> tuple[DiscreteKernel, Floats]:
        """The kernel of a column, with its share of the parameters."""
        pairs = zip(self.kernels, self._slices, strict=True)
        return next((kernel, theta[part]) for kernel, part in pairs if column in kernel.columns)

    def gram(self, theta: Floats, points: Floats) -> tuple[Floats, Pullback]:
        """The gradient by one table's entry is the product of the others: the whole, over it."""
        product, parts = np.ones((len(points), len(points))), []
        for kernel, (table, pull) in zip(self.kernels, self.tables(theta), strict=True):
            codes, table = kernel.codes(points), np.where(np.abs(table) < _TINY, _TINY, table)
            product *= table.take(codes, 1).take(codes, 0)
            parts.append((codes[:, None] == np.arange(len(table)), table, pull))

        def pullback(weights: Floats) -> Floats:
            weights = weights * product
            return np.concatenate([pull(has.T @ weights @ has / t) for has, t, pull in parts])

        return product, pullback


class Covariance:
    """A kernel with its parameters set, between any queries and a fixed set of points."""

    def __init__(self, kernel: MixedKernel, theta: Floats, points: Floats) -> None:
        self._space = kernel.space
        for_continuous, for_factors, for_offsets, _ = kernel.split(theta)
        points = kernel_inputs(kernel.space, points)
        self._cross = kernel.continuous.against(for_continuous, points[:, kernel.space.ordered])
        self._factors = _level_rows(kernel.factors, for_factors, points)
        self._offsets = _level_rows(kernel.offsets, for_offsets, points)

    def __call__(self, queries: Floats) -> tuple[Floats, Floats, Pullback]:
        """Covariances (m, n), variances (m,), and the pullback to the ordered coordinates."""
        space = self._space
        moving = space.active(queries)[:, space.ordered] if space.is_conditional else 1.0
        queries = kernel_inputs(space, queries)
        matrix, pull = self._cross(queries[:, space.ordered])
        factors = _look_up(self._factors, queries)
        matrix = matrix * factors[:, :-1]
        variances = factors[:, -1]
        if self._offsets:
            offsets = _look_up(self._offsets, queries) - 1
            matrix += offsets[:, :-1]
            variances = variances + offsets[:, -1]
        return matrix, variances, lambda weights: pull(weights * factors[:, :-1]) * moving


_LevelRows = list[tuple[DiscreteKernel, Floats]]


def _level_rows(product: LevelProduct, theta: Floats, points: Floats) -> _LevelRows:
    """For each kernel, a row for each level: its covariance with every point, then its variance."""
    return [
        (kernel, np.column_stack([table[:, kernel.codes(points)], table.diagonal()]))
        for kernel, (table, _) in zip(product.kernels, product.tables(theta), strict=True)
    ]


def _look_up(level_rows: _LevelRows, queries: Floats) -> Floats:
    rows = [table.take(kernel.codes(queries), 0) for kernel, table in level_rows]
    return reduce(np.multiply, rows) if rows else np.ones((len(queries), 2))
