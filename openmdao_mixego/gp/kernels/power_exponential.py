"""The published continuous kernel, with a rate and a smoothness for each axis."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.axes import Axis
from openmdao_mixego.gp.kernels.continuous import ContinuousKernel, Cross
from openmdao_mixego.gp.kernels.parameters import Parameters, Pullback

# Stands for a gap of 0, which has no logarithm.
_NO_GAP = 1e-100
# Exponents are capped because arithmetic on denormal numbers is very slow.
_FURTHEST = 100.0


def power_parameters(labels: Sequence[str], divisor: int, rate: float) -> Parameters:
    """A theta, then a p, for each label. The range of theta makes up for the divisor."""
    shift = 2 * np.log(divisor)
    rates = (f"theta {label}" for label in labels)
    return Parameters.join(
        [
            Parameters.of(rates, np.log(rate) + shift, (shift - 12, shift + 6), logarithmic=True),
            Parameters.of((f"p {label}" for label in labels), 2.0, (1.0, 2.0)),
        ]
    )


class PowerExponential(ContinuousKernel):
    """k = exp(-sum theta (|x - x'| / divisor)^p).

    The divisor is 1, except in the Gower form, where it is the number of variables.
    """

    def __init__(self, axes: Sequence[Axis], divisor: int = 1) -> None:
        self._size, self._divisor = len(axes), divisor
        labels = [axis.label for axis in axes]
        self.parameters = power_parameters(labels, divisor, rate=4 / max(len(axes), 1))

    def gram(self, theta: Floats, x: Floats) -> tuple[Floats, Pullback]:
        rates, powers = self.unpack(theta)
        log_gaps = np.log(np.maximum(np.abs(self.gaps(x, x)), _NO_GAP))
        terms = rates[:, None, None] * np.exp(powers[:, None, None] * log_gaps)
        matrix = _decay(terms.sum(0))

        def pullback(weights: Floats) -> Floats:
            by_log_terms = -terms * (weights * matrix)
            return np.append(by_log_terms.sum((1, 2)), (by_log_terms * log_gaps).sum((1, 2)))

        return matrix, pullback

    def against(self, theta: Floats, x: Floats) -> Cross:
        return partial(self._cross, theta, x)

    def _cross(self, theta: Floats, x: Floats, queries: Floats) -> tuple[Floats, Pullback]:
        rates, powers = self.unpack(theta)
        gaps = self.gaps(queries, x)
        exponent = np.zeros((len(queries), len(x)))
        for rate, power, gap in zip(rates, powers, gaps, strict=True):
            exponent += rate * (gap * gap if power == 2 else np.abs(gap) ** power)
        matrix = _decay(exponent)

        def pullback(weights: Floats) -> Floats:
            slopes = np.sign(gaps) * np.abs(gaps) ** (powers[:, None, None] - 1)
            by_gaps = np.einsum("...mn,dmn->...md", weights * matrix, slopes)
            return by_gaps * (-rates * powers / self._divisor)

        return matrix, pullback

    def unpack(self, theta: Floats) -> tuple[Floats, Floats]:
        """The rates and the powers, from one parameter vector or a stack of them."""
        return np.exp(theta[..., : self._size]), theta[..., self._size :]

    def gaps(self, first: Floats, second: Floats) -> Floats:
        """Signed and divided, of shape (d, len(first), len(second))."""
        first, second = (np.ascontiguousarray(x.T) / self._divisor for x in (first, second))
        return first[:, :, None] - second[:, None, :]


class PairCorrelations:
    """The kernel between each pair of some fixed points, for many parameter vectors at a time.

    The pairs are in the order of SciPy's `squareform`.
    """

    def __init__(self, kernel: PowerExponential, x: Floats) -> None:
        self._kernel = kernel
        self.pairs = first, second = np.triu_indices(len(x), 1)
        gaps = np.ascontiguousarray(np.abs(kernel.gaps(x, x)[:, first, second]))
        self._squares, self._log_gaps = gaps**2, np.log(np.maximum(gaps, _NO_GAP))

    def __call__(self, thetas: Floats) -> Floats:
        """Shape (len(thetas), pairs)."""
        rates, powers = self._kernel.unpack(thetas)
        # Smooth outputs keep most powers at 2, where one product does the work of many powers.
        exponents = (rates * (powers == 2)) @ self._squares
        for row, axis in zip(*np.nonzero(powers != 2), strict=True):
            exponents[row] += rates[row, axis] * np.exp(powers[row, axis] * self._log_gaps[axis])
        return _decay(exponents)


def _decay(exponent: Floats) -> Floats:
    """exp(-exponent), in place."""
    np.minimum(exponent, _FURTHEST, out=exponent)
    return np.exp(np.negative(exponent, out=exponent), out=exponent)
