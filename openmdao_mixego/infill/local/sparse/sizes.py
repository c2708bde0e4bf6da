"""How large each continuous variable is, in a point's coordinates. An array shares one size."""

import numpy as np
from scipy.sparse import csr_array

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.space import Space
from openmdao_mixego.formulation.variables import Continuous

# A guess stands for zero below this, both in its own units and beside its effect on the outputs.
_NEGLIGIBLE = 1e-5
# A squared slope below this share of the other terms' is round-off.
_ROUND_OFF = 1e-16
# Such arrays size each other in turn, as a distance does a speed, and that an acceleration.
_LONGEST_CHAIN = 4


class Sizes:
    def __init__(self, space: Space) -> None:
        self._columns, elements = space.continuous, space.free[space.continuous]
        arrays, refs = np.zeros((2, len(space.all_axes)))
        for index, (name, variable) in enumerate(space.variables.items()):
            if isinstance(variable, Continuous):
                arrays[space.slices[name]], refs[space.slices[name]] = index, variable.scale
        self._arrays, self._refs = arrays[elements].astype(int), refs[elements]
        self._starts, ends = np.array([space.axes[column].window for column in self._columns]).T
        self._spans = ends - self._starts
        self._widths = (space.upper - space.lower)[self._columns]

    def at(self, point: Floats) -> Floats:
        """The largest value in the array, or its `ref` if that is more. For zeros, half a span."""
        sizes = self._largest(point) / self._spans
        sizes = np.maximum(np.where(sizes > 1e-12, sizes, 0.5), self._refs / self._spans)
        return np.minimum(sizes, self._widths)

    def of_zeros(self, point: Floats, jacobian: csr_array, excess: Floats) -> Floats:
        """For an array with no bound, `ref` or guess, the size at which it weighs as much in its
        rows as the rest of them. For any other, 0."""
        has_ref = ~np.isin(self._refs, (0, 1))  # dymos gives 1 to whatever has none
        sizes, found = np.maximum(self._largest(point), self._refs * has_ref), 0 * self._spans
        squares = jacobian.power(2) / self._spans**2
        is_blank = (self._widths == np.inf) & (sizes < _NEGLIGIBLE) & ~has_ref
        for _ in range(_LONGEST_CHAIN):
            known = np.maximum(sizes, found)
            for array in np.unique(self._arrays[is_blank & (found == 0)]):
                own = is_blank & (self._arrays == array)
                slopes, rest = squares @ own, np.maximum(squares @ (~own * known**2), excess**2)
                if (rows := (slopes > _ROUND_OFF * rest) & (rest > 0)).any():
                    found[own] = np.sqrt(np.median(rest[rows] / slopes[rows]))
        return found * (sizes < _NEGLIGIBLE * found) / self._spans

    def _largest(self, point: Floats) -> Floats:
        largest = np.zeros(self._arrays.max() + 1)
        np.maximum.at(largest, self._arrays, abs(self._starts + self._spans * point[self._columns]))
        return largest[self._arrays]
