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
from openmdao_mixego.gp.training import Fit, climb_posterior

_MOST_SWEEPS = 40
_DAMPING = 0.6
_SETTLED = 0.005


class SignLikelihood:
    """The probability of `signs`, +1 for success and -1 for failure, under a kernel.

    The kernel's last parameter is the logarithm of its nugget.
    """

    def __init__(self, kernel: MixedKernel, points: Floats, signs: Floats) -> None:
        self.kernel, self.signs = kernel, signs
        self.sample = Sample(kernel.space, points)
        self._probit = float(ndtri(((signs > 0).sum() + 1) / (len(signs) + 2)))
        self.sites, self.noise = signs.copy(), np.ones(len(signs))

    def value_and_gradient(self, theta: Floats) -> tuple[float, Floats]:
        """Also settles the sites, from where the last call left them."""
        matrix, pullback = self.kernel.gram(theta, self.sample)
        # Without this the share of successes would drift to a half as the nugget grows.
        nugget = np.exp(theta[-1])
        self.mean = self._probit * float(np.sqrt(1 + nugget))
        for _ in range(_MOST_SWEEPS):
            self.factor = cholesky(matrix + np.diag(self.noise))
            inverse_factor = lapack.dtrtri(self.factor, lower=True)[0]
            whitened = inverse_factor @ (self.sites - self.mean)
            self.alpha, precision = whitened @ inverse_factor, (inverse_factor**2).sum(0)
            # Each point's prediction from the other sites.
            mean = self.sites - self.alpha / precision
            std = np.sqrt(np.maximum(1 / precision - self.noise, 1e-12))
            z = self.signs * mean / std
            log_probabilities, slope = log_probability(z)
            # Settled sites shift each prediction as far as its sign does.
            if np.abs(self.signs * self.alpha * std - slope).max() < _SETTLED:
                break
            self._move_sites(mean, std, z, slope)
        of_sites = -np.log(self.factor.diagonal()).sum() - 0.5 * whitened @ whitened
        of_each_site = 0.5 * (np.log(precision) - self.alpha**2 / precision).sum()
        weights = np.outer(self.alpha, self.alpha) - inverse_factor.T @ inverse_factor
        gradient = 0.5 * pullback(weights)
        gradient[-1] += 0.5 * self.alpha.sum() * self.mean * nugget / (1 + nugget)
        return of_sites - of_each_site + log_probabilities.sum(), gradient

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
        self._pattern: Fit = _likeliest_pattern(likelihood, previous._pattern if previous else None)
        # A pattern is fitted to the signs, so it must explain them better than pure chance does.
        at_random = np.append(kernel.parameters.centre[:-1], kernel.parameters.upper[-1])
        is_chance = likelihood.value_and_gradient(at_random)[0] > self._pattern.log_posterior
        self.theta = at_random if is_chance else self._pattern.theta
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


def _likeliest_pattern(likelihood: SignLikelihood, previous: Fit | None) -> Fit:
    centre = likelihood.kernel.parameters.centre
    start, steps = (previous.theta, 3) if previous else (centre, 10)
    fits = [climb_posterior(likelihood, start, steps)]
    if not previous or len(likelihood.signs) % 4 == 0:
        # No climb leads from a sharp edge to one that some failures ignore, so try that too.
        fits.append(climb_posterior(likelihood, np.append(centre[:-1], 0.0), 8))
    return max(fits, key=lambda fit: fit.log_posterior)
