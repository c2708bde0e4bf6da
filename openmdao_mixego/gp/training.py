"""Fitting a process to data: training its parameters, and choosing among kernels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.optimize import minimize

from openmdao_mixego.arrays import Floats
from openmdao_mixego.gp.kernel import MixedKernel
from openmdao_mixego.gp.likelihood import Likelihood
from openmdao_mixego.gp.process import GaussianProcess, Surrogate
from openmdao_mixego.gp.warps import Limits, Linear


@dataclass(frozen=True)
class Observations:
    """The values of one output, most useful first, with its limits if it is a constraint.

    `effort`, at most 1, is the share of the usual training time that this output may take.
    """

    points: Floats
    values: Floats
    limits: Limits
    effort: float = 1.0


class Fitter(Protocol):
    """Fits one output. It keeps no state: what it learnt last time comes back as `previous`."""

    def __call__(
        self, data: Observations, previous: Surrogate | None, rng: np.random.Generator
    ) -> Surrogate: ...


Warps = Callable[[Floats, Limits], list[Linear]]


class TrainedProcess(GaussianProcess):
    """A process that remembers every rival kernel's parameters, to start from next time."""

    rivals: list[Floats]
    since_review: int = 0


class GradientFitter:
    """Maximises the posterior by L-BFGS, for the kernel that the data support best.

    Between reviews only the chosen kernel is trained, for a few steps from where it was. A
    review trains every kernel, and charges each for the number of its parameters.
    """

    def __init__(self, kernels: Sequence[MixedKernel], warps: Warps) -> None:
        self.kernels, self.warps = kernels, warps

    def __call__(
        self, data: Observations, previous: Surrogate | None, rng: np.random.Generator
    ) -> Surrogate:
        count = len(data.values)
        warps = self.warps(data.values, data.limits)

        def likelihood(kernel: MixedKernel) -> Likelihood:
            return Likelihood(kernel, data.points, data.values, warps)

        known = isinstance(previous, TrainedProcess)
        rivals = list(previous.rivals) if known else [k.parameters.centre for k in self.kernels]
        if known and previous.since_review < max(3, count * 0.1):
            chosen = self.kernels.index(previous.kernel)
            best = likelihood(previous.kernel)
            rivals[chosen], _ = climb_posterior(best, rivals[chosen], 6)
            since_review = previous.since_review + 1
        else:
            scores, likelihoods = [], [likelihood(kernel) for kernel in self.kernels]
            for i, kernel in enumerate(self.kernels):
                fresh = kernel.parameters.centre
                if i:
                    fresh = _inherit(kernel, self.kernels[0], rivals[0])
                starts = [fresh, rivals[i]] if known else [fresh]
                fits = [climb_posterior(likelihoods[i], start, 30) for start in starts]
                rivals[i], score = max(fits, key=lambda fit: fit[1])
                scores.append(score - 1.0 * len(kernel.parameters))
            chosen, since_review = int(np.argmax(scores)), 0
            best = likelihoods[chosen]
        process = TrainedProcess(best, rivals[chosen])
        process.rivals, process.since_review = rivals, since_review
        return process


def _inherit(kernel: MixedKernel, simpler: MixedKernel, theta: Floats) -> Floats:
    learnt = dict(zip(simpler.parameters.names, theta, strict=True))
    own = zip(kernel.parameters.names, kernel.parameters.centre, strict=True)
    return np.array([learnt.get(name, centre) for name, centre in own])


def climb_posterior(likelihood: Likelihood, start: Floats, steps: int) -> tuple[Floats, float]:
    """The parameters after some steps of L-BFGS, and their log posterior density."""
    parameters = likelihood.kernel.parameters
    # In units of the prior's width, the parameters are about equally sensitive.
    unit = np.minimum(parameters.width, 3.0) * 0.2
    size = len(likelihood.values)

    def cost(scaled: Floats) -> tuple[float, Floats]:
        value, gradient = likelihood.value_and_gradient(scaled * unit)
        prior, prior_gradient = parameters.log_prior(scaled * unit)
        return -(value + prior), -(gradient + prior_gradient) * unit

    result = minimize(
        cost,
        start / unit,
        jac=True,
        method="L-BFGS-B",
        bounds=np.column_stack([parameters.lower, parameters.upper]) / unit[:, None],
        options={"maxiter": steps, "maxfun": 2 * steps, "maxls": 6, "ftol": 1e-5, "gtol": 0.02},
    )
    return result.x * unit, -result.fun
