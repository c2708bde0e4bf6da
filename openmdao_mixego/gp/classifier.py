"""Where the model fails: a hidden smooth function, of which a run shows only the sign.

Expectation propagation (Rasmussen and Williams 2006, section 3.6) replaces each sign by a
*site*: a noisy observation that has the same effect on the first two moments. Unlike regression
on the labels, this allows a sharp edge between wide regions of success and of failure.
"""

from typing import Self

import numpy as np
from scipy.linalg import lapack
from scipy.special import ndtri

from openmdao_mixego.arrays import Floats
from openmdao_mixego.gp.kernels.mixed import Covariance, MixedKernel, Sample
from openmdao_mixego.gp.likelihood import cholesky
from openmdao_mixego.gp.normal import log_probability
from openmdao_mixego.gp.process import Posterior
from openmdao_mixego.gp.training import climb_posterior

_MOST_SWEEPS = 40
_DAMPING = 0.6


class SignLikelihood:
    """The probability of `signs`, +1 for success and -1 for failure, under a kernel."""

    def __init__(self, kernel: MixedKernel, points: Floats, signs: Floats) -> None:
        self.kernel, self.signs = kernel, signs
        self.sample = Sample(kernel.space, points)
        self.mean = float(ndtri(((signs > 0).sum() + 1) / (len(signs) + 2)))
        self.sites, self.noise = signs.copy(), np.ones(len(signs))

    def value_and_gradient(self, theta: Floats) -> tuple[float, Floats]:
        """Also settles the sites, from where the last call left them."""
        matrix, pullback = self.kernel.gram(theta, self.sample)
        z = np.full(len(matrix), np.inf)
        for _ in range(_MOST_SWEEPS):
            self.factor = cholesky(matrix + np.diag(self.noise))
            inverse_factor = lapack.dtrtri(self.factor, lower=True)[0]
            whitened = inverse_factor @ (self.sites - self.mean)
            self.alpha, precision = whitened @ inverse_factor, (inverse_factor**2).sum(0)
            # Each point's prediction from the other sites.
            mean = self.sites - self.alpha / precision
            std = np.sqrt(np.maximum(1 / precision - self.noise, 1e-12))
            last, z = z, self.signs * mean / std
            log_probabilities, slope = log_probability(z)
            if np.abs(np.tanh(z / 3) - np.tanh(last / 3)).max() < 0.01:
                break
            self._move_sites(mean, std, z, slope)
        of_sites = -np.log(self.factor.diagonal()).sum() - 0.5 * whitened @ whitened
        of_each_site = 0.5 * (np.log(precision) - self.alpha**2 / precision).sum()
        weights = np.outer(self.alpha, self.alpha) - inverse_factor.T @ inverse_factor
        return of_sites - of_each_site + log_probabilities.sum(), 0.5 * pullback(weights)

    def _move_sites(self, mean: Floats, std: Floats, z: Floats, slope: Floats) -> None:
        reach = np.maximum(slope + z, 1e-3)
        shrinkage = np.clip(slope * reach, 1e-5, 0.999)
        new = _DAMPING * shrinkage / (std**2 * (1 - shrinkage))
        old = (1 - _DAMPING) / self.noise
        self.sites = (new * (mean + self.signs * std / reach) + old * self.sites) / (new + old)
        self.noise = 1 / (new + old)


class Classifier(Posterior):
    """The hidden function's posterior: a run succeeds where the function is positive.

    The margins are numbers of standard deviations above 0. `safe_margin` makes success about
    85% sure, but is lower the more that failures strike at random, as no place is safe then.
    `bold_margin` makes it about even, and admits any place of which nothing is known.
    """

    def __init__(
        self, kernel: MixedKernel, points: Floats, signs: Floats, previous: Self | None
    ) -> None:
        likelihood = SignLikelihood(kernel, points, signs)
        start = previous.theta if previous else kernel.parameters.centre
        fits = [climb_posterior(likelihood, start, 3 if previous else 10)]
        if not previous or len(signs) % 4 == 0:
            # No climb leads from "failures have a place" to "they strike at random", so try that.
            noisy = np.append(kernel.parameters.centre[:-1], 0.0)
            fits.append(climb_posterior(likelihood, noisy, 8))
        self.theta: Floats = max(fits, key=lambda fit: fit.log_posterior).theta
        likelihood.value_and_gradient(self.theta)
        self.mean, self.variance, self.spread = likelihood.mean, 1.0, 1.0
        self._covariance = Covariance(kernel, self.theta, points)
        self._factor, self._alpha = likelihood.factor, likelihood.alpha
        # Failures that follow no pattern show as a nugget, which a new run is subject to as well.
        self._noise = float(np.exp(kernel.split(self.theta)[-1]).sum())
        mean, std = self.predict(points[signs > 0])
        chance = self._noise / (1 + self._noise)
        self.safe_margin = min(1.1, float(np.median(mean / std)) - 0.3) - 3 * chance
        self.bold_margin = min(self.safe_margin - 1.2, self.mean - 0.1)
