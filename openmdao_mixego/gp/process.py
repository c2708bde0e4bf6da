"""A Gaussian process conditioned on its data, and what the rest of the package asks of one."""

import copy
from typing import Protocol, Self

import numpy as np
from scipy.linalg import blas, lapack

from openmdao_mixego.arrays import Floats
from openmdao_mixego.gp.kernels.mixed import Covariance, MixedKernel, Sample
from openmdao_mixego.gp.likelihood import Likelihood, cholesky
from openmdao_mixego.gp.warps import Linear

# Below this share of the prior variance, a posterior variance is round-off.
_LEAST_VARIANCE = 1e-15


class Predictor(Protocol):
    """A Gaussian belief about a function. `spread` is the size of the function's variation."""

    spread: float

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard deviation, each of shape (m,)."""

    def predict_with_gradients(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """Also their gradients along the ordered axes, stacked to shape (2, m, d)."""


class Surrogate(Predictor, Protocol):
    """A model of one output. It predicts on the scale of its `warp`, where it is Gaussian."""

    warp: Linear

    def believing(self, points: Floats) -> Self:
        """The same means, but as certain at these points as if they had been run."""

    def leave_one_out(self) -> tuple[Floats, Floats, Floats]:
        """Each warped value in the data, with its mean and deviation given all the others."""

    def hyperparameters(self) -> dict[str, float]:
        """The trained parameters, by name."""

    def level_correlations(self, column: int) -> Floats:
        """The correlation between the levels of a categorical axis."""


class Posterior:
    """The predictions of a process that has seen data. Symbols are those of `likelihood`."""

    mean: float
    variance: float
    spread: float
    _covariance: Covariance
    _factor: Floats
    _alpha: Floats
    _noise = 0.0

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        cross, prior, _ = self._covariance(points)
        return self.mean + cross @ self._alpha, self._deviation(prior, self._whiten(cross))

    def predict_with_gradients(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        cross, prior, pullback = self._covariance(points)
        whitened = self._whiten(cross)
        std = self._deviation(prior, whitened)
        weights = np.empty((2, *cross.shape))
        weights[0] = self._alpha
        weights[1] = blas.dtrsm(-self.variance, self._factor, whitened, lower=True, trans_a=True).T
        weights[1] /= std[:, None]
        return self.mean + cross @ self._alpha, std, pullback(weights)

    def _whiten(self, cross: Floats) -> Floats:
        return blas.dtrsm(1.0, self._factor, cross.T, lower=True)

    def _deviation(self, prior: Floats, whitened: Floats) -> Floats:
        left = prior + self._noise - np.einsum("nm,nm->m", whitened, whitened)
        return np.sqrt(self.variance * np.maximum(left, _LEAST_VARIANCE * prior))


class GaussianProcess(Posterior):
    """Ordinary kriging: a constant mean and a variance in closed form, for given parameters."""

    def __init__(self, likelihood: Likelihood, theta: Floats) -> None:
        self.kernel: MixedKernel = likelihood.kernel
        self.theta = theta
        self._condition(likelihood.sample)
        profile = likelihood.profile(self._factor)
        self.warp, self.mean, self.variance = profile.warp, profile.mean, profile.variance
        self.log_likelihood = profile.log_likelihood
        self._targets = self.warp(likelihood.values)
        self.spread = float(self._targets.std()) or 1.0
        self._alpha = blas.dtrsv(self._factor, profile.whitened, lower=True, trans=True)

    def believing(self, points: Floats) -> Self:
        believer = copy.copy(self)
        believer._condition(Sample(self.kernel.space, np.vstack([self.points, points])))
        # A value equal to its prediction gets no weight, and changes no other.
        believer._alpha = np.append(self._alpha, np.zeros(len(points)))
        return believer

    def leave_one_out(self) -> tuple[Floats, Floats, Floats]:
        precision = (lapack.dtrtri(self._factor, lower=True)[0] ** 2).sum(0)
        mean = self._targets - self._alpha / precision
        return self._targets, mean, np.sqrt(self.variance / precision)

    def hyperparameters(self) -> dict[str, float]:
        return self.kernel.parameters.named(self.theta)

    def level_correlations(self, column: int) -> Floats:
        """A kernel over several variables is averaged over the levels of the others."""
        kernel, theta = self.kernel.factors.covering(column, self.kernel.split(self.theta)[1])
        table = kernel.marginal(kernel.table(theta)[0], column)
        deviations = np.sqrt(table.diagonal())
        return table / np.outer(deviations, deviations)

    def _condition(self, sample: Sample) -> None:
        self.points = sample.points
        self._factor = cholesky(self.kernel.gram(self.theta, sample)[0])
        self._covariance = Covariance(self.kernel, self.theta, sample.points)
