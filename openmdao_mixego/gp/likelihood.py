"""How well a kernel's parameters explain the data, with all that has a closed form solved for.

Symbols: K the kernel matrix, of n points; t the warped values; mean and variance their
generalised least-squares estimates; alpha = K^-1 (t - mean).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from openmdao_mixego.arrays import Floats
from openmdao_mixego.gp.kernels.mixed import MixedKernel, Sample
from openmdao_mixego.gp.warps import Linear, apply_each


@dataclass(frozen=True)
class Profile:
    """The best warp, mean and variance for a kernel matrix, and the log-likelihood they reach."""

    warp: Linear
    mean: float
    variance: float
    log_likelihood: float
    whitened: Floats


class Likelihood:
    """The density of `values` at `points` as a function of the kernel's parameters.

    The warp is the likeliest of `warps`: all share one factorisation, so the choice is cheap.
    """

    def __init__(
        self, kernel: MixedKernel, points: Floats, values: Floats, warps: Sequence[Linear]
    ) -> None:
        self.kernel, self.values, self.warps = kernel, values, warps
        self.sample = Sample(kernel.space, points)
        warped, self._log_slopes = apply_each(warps, values)
        self._centres = warped.mean(1)
        self._columns = np.vstack([np.ones(len(values)), warped - self._centres[:, None]]).T
        # The first warp is the plain one, which any other must clearly beat.
        self._log_slopes[1:] -= 2.0

    def profile(self, factor: Floats) -> Profile:
        """`factor` is the lower Cholesky factor of K."""
        solved = blas.dtrsm(1.0, factor, self._columns, lower=True)
        ones, warped = solved[:, 0], solved[:, 1:]
        means = ones @ warped / (ones @ ones)
        whitened = warped - ones[:, None] * means
        variances = (whitened * whitened).sum(0) / len(ones)
        # Constant values say nothing about the variance.
        variances[variances == 0] = 1
        scores = self._log_slopes - 0.5 * len(ones) * (np.log(2 * np.pi * variances) + 1)
        best = scores.argmax()
        log_likelihood = scores[best] - np.log(factor.diagonal()).sum()
        mean = means[best] + self._centres[best]
        return Profile(self.warps[best], mean, variances[best], log_likelihood, whitened[:, best])

    def value(self, theta: Floats) -> float:
        return self.profile(cholesky(self.kernel.gram(theta, self.sample)[0])).log_likelihood

    def value_and_gradient(self, theta: Floats) -> tuple[float, Floats]:
        """The gradient is the pullback of (alpha alpha' / variance - K^-1) / 2."""
        matrix, pullback = self.kernel.gram(theta, self.sample)
        factor = cholesky(matrix)
        profile = self.profile(factor)
        inverse_factor = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        alpha = profile.whitened @ inverse_factor
        weights = np.outer(alpha / profile.variance, alpha)
        weights -= inverse_factor.T @ inverse_factor
        return profile.log_likelihood, 0.5 * pullback(weights)


def cholesky(matrix: Floats) -> Floats:
    """The lower factor, with as little added to the diagonal as round-off demands."""
    factor, failed = lapack.dpotrf(matrix.T, lower=True)
    for jitter in (1e-12, 1e-10, 1e-8, 1e-6, 1e-3):
        if not failed:
            break
        lifted = matrix + jitter * matrix.diagonal().max() * np.eye(len(matrix))
        factor, failed = lapack.dpotrf(lifted, lower=True)
    if failed:
        raise np.linalg.LinAlgError("The kernel matrix is not positive semi-definite.")
    return factor
