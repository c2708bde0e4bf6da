"""Fitting a process to data: training its parameters, and choosing among kernels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy.optimize import Bounds, minimize

from openmdao_mixego.arrays import Floats
from openmdao_mixego.gp.kernels.mixed import MixedKernel
from openmdao_mixego.gp.likelihood import Likelihood
from openmdao_mixego.gp.process import GaussianProcess, Surrogate
from openmdao_mixego.gp.warps import Limits, Linear

# Parameters are trained on at most this many points, the first of the data.
TRAINING_POINTS = 300
# Steps of L-BFGS from the last parameters, and from scratch.
_WARM_STEPS = 6
_COLD_STEPS = 25
# The growth of the data that calls for more training, and for a review of the kernels.
_RETRAIN_GROWTH = 0.06
_REVIEW_GROWTH = 0.2
# A new value so many standard deviations from its prediction calls for training at once.
_SURPRISE = 2.0
_FORESEEN_WORTH = 0.4
# What one parameter must add to the log posterior to earn its place, given ample data.
_PARAMETER_CHARGE = 1.3
# A richer kernel gets its first few parameters free: it is long catalogues that overfit.
_HEAD_START = 6.0


@dataclass(frozen=True)
class Observations:
    """The values of one output, most useful first, with its limits if it is a constraint.

    `effort`, at most 1, is the share of the usual training that this output may take.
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


class Differentiable(Protocol):
    """A log-likelihood of a kernel's parameters."""

    kernel: MixedKernel

    def value_and_gradient(self, theta: Floats) -> tuple[float, Floats]: ...


class Fit(NamedTuple):
    kernel: MixedKernel
    theta: Floats
    log_posterior: float


class TrainedProcess(GaussianProcess):
    """A process that counts the points it has gained since it was trained, and reviewed."""

    since_training = 0.0
    since_review = 0.0


class GradientFitter:
    """Maximises the posterior by L-BFGS, for the one of `kernels` that the data support best.

    The kernels run from simple to rich. Mostly only the chosen one is trained, from where it
    was. Now and then a review trains them all afresh, and charges each for its parameters.
    """

    def __init__(
        self, kernels: Sequence[MixedKernel], warps: Callable[[Floats, Limits], list[Linear]]
    ) -> None:
        self.kernels, self.warps = kernels, warps

    def __call__(
        self, data: Observations, previous: Surrogate | None, rng: np.random.Generator
    ) -> Surrogate:
        training = _Training(data, self.warps(data.values, data.limits))
        if not isinstance(previous, TrainedProcess):
            return training.process(self._review(training, []))
        count, surprise = _news(previous, data)
        # Points that were foreseen say little against the present parameters.
        gained = count * (1 if surprise > 1 else _FORESEEN_WORTH)
        since_training, since_review = (
            previous.since_training + gained,
            previous.since_review + gained,
        )
        fit = Fit(previous.kernel, previous.theta, -np.inf)
        review = since_review >= max(_REVIEW_GROWTH * training.size, 4)
        if review or surprise > _SURPRISE or since_training >= _RETRAIN_GROWTH * training.size:
            fit, since_training = training.climb(fit.kernel, fit.theta, _WARM_STEPS), 0
        if review:
            fit, since_review = self._review(training, [fit]), 0
        process = training.process(fit)
        process.since_training, process.since_review = since_training, since_review
        return process

    def _review(self, training: "_Training", fits: list[Fit]) -> Fit:
        def merit(fit: Fit) -> float:
            # As in AICc, a parameter costs more where there are few points for each.
            count = len(fit.theta)
            charge = _PARAMETER_CHARGE * count * (1 + count / (2 * training.size))
            return fit.log_posterior - charge + _HEAD_START * (fit.kernel is not self.kernels[0])

        learnt: dict[str, float] = {}
        simplest, *richer = self.kernels
        for kernel in [simplest, *(k for k in richer if training.can_afford(k))]:
            prior = zip(kernel.parameters.names, kernel.parameters.centre, strict=True)
            start = np.array([learnt.get(name, centre) for name, centre in prior])
            fits.append(training.climb(kernel, start, _COLD_STEPS))
            best = max(fits, key=merit)
            learnt = dict(zip(best.kernel.parameters.names, best.theta, strict=True))
        return best


class _Training:
    """One output's data, with as many of its points and steps as its effort allows."""

    def __init__(self, data: Observations, warps: list[Linear]) -> None:
        self._data, self._warps = data, warps
        self.size = min(len(data.values), max(round(TRAINING_POINTS * data.effort), 100))
        self._share = max(data.effort, 0.3)

    def can_afford(self, kernel: MixedKernel) -> bool:
        """A kernel with more parameters than points could not win a review."""
        return len(kernel.parameters) <= self._share * self.size

    def climb(self, kernel: MixedKernel, start: Floats, steps: int) -> Fit:
        points, values = self._data.points[: self.size], self._data.values[: self.size]
        steps = round(steps * self._share)
        return climb_posterior(Likelihood(kernel, points, values, self._warps), start, steps)

    def process(self, fit: Fit) -> TrainedProcess:
        likelihood = Likelihood(fit.kernel, self._data.points, self._data.values, self._warps)
        return TrainedProcess(likelihood, fit.theta)


def _news(previous: GaussianProcess, data: Observations) -> tuple[int, float]:
    """How many points are new, and their worst miss in standard deviations."""
    known = set(map(np.ndarray.tobytes, previous.points))
    rows = [row for row, point in enumerate(data.points) if point.tobytes() not in known]
    mean, std = previous.predict(data.points[rows])
    return len(rows), np.max(np.abs(previous.warp(data.values[rows]) - mean) / std, initial=0)


def climb_posterior(likelihood: Differentiable, start: Floats, steps: int) -> Fit:
    """Take up to `steps` of L-BFGS up the likelihood times the prior."""
    parameters = likelihood.kernel.parameters
    # In units of the prior's width, the parameters are about equally sensitive.
    unit = 0.2 * np.minimum(parameters.width, 3.0)

    def cost(scaled: Floats) -> tuple[float, Floats]:
        value, gradient = likelihood.value_and_gradient(scaled * unit)
        prior, prior_gradient = parameters.log_prior(scaled * unit)
        return -(value + prior), -(gradient + prior_gradient) * unit

    result = minimize(
        cost,
        start / unit,
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(parameters.lower / unit, parameters.upper / unit),
        options={"maxiter": steps, "maxfun": 2 * steps, "maxls": 6, "ftol": 1e-4, "gtol": 0.05},
    )
    return Fit(likelihood.kernel, result.x * unit, -result.fun)
