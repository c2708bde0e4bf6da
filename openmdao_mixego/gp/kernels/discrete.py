"""Kernels over the levels of a categorical variable: a small table of covariances."""

from abc import ABC, abstractmethod
from functools import cached_property, reduce

import numpy as np

from openmdao_mixego.arrays import Floats, Indices
from openmdao_mixego.formulation.space import Space
from openmdao_mixego.gp.kernels.parameters import Parameters, Pullback


class DiscreteKernel(ABC):
    """The covariance between the `count` combinations of levels in some `columns` of a space.

    Most kernels cover one column, so that a combination is a level. An inactive variable
    counts as the mean of its levels, so it is equally like each and costs no parameter.
    """

    parameters: Parameters

    def __init__(self, space: Space, *columns: int) -> None:
        self.columns = columns
        self.label = ", ".join(space.axes[column].label for column in columns)
        self._shape = tuple(int(space.axes[column].count) for column in columns)
        self.count = int(np.prod(self._shape, dtype=object))
        self._conditional = space.hierarchy.conditional[list(columns)].tolist()
        self._full_shape = tuple(np.add(self._shape, self._conditional))
        self.parameters = self._parameters()

    @cached_property
    def _identity(self) -> Floats:
        return np.eye(self.count)

    @cached_property
    def _averaging(self) -> Floats:
        """From the combinations to those in which "inactive" is one more level."""
        parts = [
            np.vstack([np.eye(count), np.full((int(conditional), count), 1 / count)])
            for count, conditional in zip(self._shape, self._conditional, strict=True)
        ]
        return reduce(np.kron, parts)

    def codes(self, inputs: Floats) -> Indices:
        """The row in the `full_table` of each of `kernel_inputs`."""
        if len(self.columns) == 1:
            return inputs[:, self.columns[0]].astype(np.intp)
        levels = tuple(inputs[:, self.columns].T.astype(np.intp))
        return np.ravel_multi_index(levels, self._full_shape)

    def full_table(self, theta: Floats) -> tuple[Floats, Pullback]:
        """`table`, with the rows and columns for what is inactive."""
        table, pull = self.table(theta)
        if not any(self._conditional):
            return table, pull
        mean = self._averaging
        return mean @ table @ mean.T, lambda weights: pull(mean.T @ weights @ mean)

    def marginal(self, table: Floats, column: int) -> Floats:
        """The table for one column, averaged over the levels of the others."""
        axis = self.columns.index(column)
        rows = np.moveaxis(np.arange(self.count).reshape(self._shape), axis, 0)
        rows = rows.reshape(self._shape[axis], -1)
        return table[rows[:, None], rows[None, :]].mean(-1)

    @abstractmethod
    def _parameters(self) -> Parameters: ...

    @abstractmethod
    def table(self, theta: Floats) -> tuple[Floats, Pullback]:
        """The (count, count) matrix, and the pullback of symmetric weights to `theta`."""


class CompoundSymmetry(DiscreteKernel):
    """T = 1 for the same level and exp(-contrast) for any other."""

    def _parameters(self) -> Parameters:
        return Parameters.of([f"contrast {self.label}"], -1.5, (-14.0, 2.5), 2.0, True)

    def table(self, theta: Floats) -> tuple[Floats, Pullback]:
        exponent = np.exp(theta[0]) * (self._identity - 1)
        table = np.exp(exponent)
        return table, lambda weights: np.array([np.vdot(weights, table * exponent)])


class LowRank(DiscreteKernel):
    """T = F F' + own I: each level mixes a few shared functions, and adds a little of its own.

    Levels may differ in variance, form families, or mirror each other. The prior is centred on
    compound symmetry, where the first column of F is 1 and the rest is 0.
    """

    def _parameters(self) -> Parameters:
        rank = min(self.count - 1, 2)
        names = (f"loading {self.label} {i},{j}" for i in range(self.count) for j in range(rank))
        centre = np.zeros((self.count, rank))
        centre[:, 0] = 1
        # Exactly 0 is a saddle, which training would never leave.
        centre[:, 1:] = 0.05 * np.cos(2.4 * np.arange(self.count)[:, None] * np.arange(1, rank))
        return Parameters.join(
            [
                Parameters.of(names, centre.ravel(), (-6.0, 6.0), 0.7),
                Parameters.of([f"own {self.label}"], -2.5, (-14.0, 3.0), 2.5, True),
            ]
        )

    def table(self, theta: Floats) -> tuple[Floats, Pullback]:
        loadings, own = theta[:-1].reshape(self.count, -1), np.exp(theta[-1])

        def pullback(weights: Floats) -> Floats:
            return np.concatenate([(2 * weights @ loadings).ravel(), [own * weights.trace()]])

        return loadings @ loadings.T + own * self._identity, pullback


class Offset(DiscreteKernel):
    """T = 1 + offset I. A product of these sums the effects of every subset of the variables."""

    def _parameters(self) -> Parameters:
        return Parameters.of([f"offset {self.label}"], -2.0, (-14.0, 6.0), 2.5, True)

    def table(self, theta: Floats) -> tuple[Floats, Pullback]:
        own = np.exp(theta[0])
        return 1 + own * self._identity, lambda weights: np.array([own * weights.trace()])
