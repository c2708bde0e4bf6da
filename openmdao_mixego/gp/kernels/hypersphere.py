"""Hypersphere decompositions: T = L L', where row k of L is a point given by k angles.

They reach every correlation matrix, negative entries included. A stack of parameter vectors gives
a stack of tables.
"""

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.space import Space
from openmdao_mixego.gp.kernels.discrete import DiscreteKernel
from openmdao_mixego.gp.kernels.parameters import Parameters, Pullback

# The prior is centred on compound symmetry with this correlation.
_TYPICAL_CORRELATION = 0.6
# The published angles lie in the open interval (0, pi).
_LEAST_ANGLE = 1e-3


class Homoscedastic(DiscreteKernel):
    """L[k, s] = sin(a[k, 0]) ... sin(a[k, s - 1]) cos(a[k, s]), with a[k, k] = 0."""

    @staticmethod
    def parameter_count(levels: int) -> int:
        return levels * (levels - 1) // 2

    def __init__(self, space: Space, *columns: int) -> None:
        super().__init__(space, *columns)
        self._below = np.tril_indices(self.count, -1)

    def _parameters(self) -> Parameters:
        rows, columns = np.tril_indices(self.count, -1)
        names = (f"angle {self.label} {k},{s}" for k, s in zip(rows, columns, strict=True))
        # Each cosine is a partial correlation, given the levels before.
        centre = np.arccos(_TYPICAL_CORRELATION / (1 + columns * _TYPICAL_CORRELATION))
        return Parameters.of(names, centre, (_LEAST_ANGLE, np.pi - _LEAST_ANGLE), width=1.0)

    def table(self, theta: Floats) -> tuple[Floats, Pullback]:
        angles = np.zeros((*theta.shape[:-1], self.count, self.count))
        angles[..., *self._below] = theta
        sines = np.sin(angles).cumprod(-1)
        factor = np.cos(angles)
        factor[..., 1:] *= sines[..., :-1]

        def pullback(weights: Floats) -> Floats:
            by_factor = 2 * weights @ factor
            shares = by_factor * factor
            later = shares[:, ::-1].cumsum(1)[:, ::-1] - shares
            return later[self._below] / np.tan(theta) - (by_factor * sines)[self._below]

        return factor @ factor.swapaxes(-1, -2), pullback


class Heteroscedastic(Homoscedastic):
    """Each row of L also has a radius: the level's standard deviation.

    Only their ratios act, for the common scale of a process has a closed form. Over several
    columns at once, this is the complete decomposition.
    """

    @staticmethod
    def parameter_count(levels: int) -> int:
        return levels * (levels + 1) // 2

    def _parameters(self) -> Parameters:
        names = (f"radius {self.label} {k}" for k in range(self.count))
        radii = Parameters.of(names, 0.0, (-2.5, 2.5), width=0.7, logarithmic=True)
        return Parameters.join([radii, super()._parameters()])

    def table(self, theta: Floats) -> tuple[Floats, Pullback]:
        correlations, pull_angles = super().table(theta[..., self.count :])
        radii = np.exp(theta[..., : self.count])
        radii /= np.sqrt((radii * radii).mean(-1, keepdims=True))
        scales = radii[..., :, None] * radii[..., None, :]
        table = scales * correlations

        def pullback(weights: Floats) -> Floats:
            by_radii = 2 * (weights * table).sum(1)
            return np.append(by_radii - radii**2 * by_radii.mean(), pull_angles(weights * scales))

        return table, pullback
