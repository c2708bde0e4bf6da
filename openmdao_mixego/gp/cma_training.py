"""The published training: maximum likelihood by CMA-ES, with no prior and no gradient."""

import importlib
import sys
import threading
from dataclasses import dataclass
from types import ModuleType
from typing import Any, cast

import numpy as np
from scipy.spatial.distance import squareform

from openmdao_mixego.arrays import Floats
from openmdao_mixego.gp.kernels.mixed import NO_NOISE, MixedKernel
from openmdao_mixego.gp.kernels.parameters import slices
from openmdao_mixego.gp.kernels.power_exponential import PairCorrelations, PowerExponential
from openmdao_mixego.gp.likelihood import Likelihood, cholesky
from openmdao_mixego.gp.process import GaussianProcess, Surrogate
from openmdao_mixego.gp.training import Observations
from openmdao_mixego.gp.warps import linear_warp

# Steps are shares of each parameter's range.
_COLD_STEP = 0.2
_WARM_STEPS = (0.004, 0.1)
_WARM_GENERATIONS = 11
# A cold start is tried again each time that the data have grown by this factor.
_GROWTH = 1.5
# A run ends once a whole generation agrees on the log-likelihood this closely.
_AGREEMENT = 0.02

_IMPORTING = threading.Lock()


@dataclass(frozen=True)
class _Run:
    """Where a run ended: its best parameters, and its last distribution, mean + root N(0, I)."""

    theta: Floats
    log_likelihood: float
    mean: Floats
    root: Floats


class EvolvedProcess(GaussianProcess):
    """A process that remembers its run of CMA-ES, and how many points its last cold start had."""

    run: _Run
    cold_count: int


class CmaFitter:
    """Fits a product of a `PowerExponential` and discrete kernels that take stacked parameters.

    One more point moves the optimum little, so most fits just carry the last run on.
    """

    def __init__(self, kernel: MixedKernel) -> None:
        self.kernel = kernel

    def __call__(
        self, data: Observations, previous: Surrogate | None, rng: np.random.Generator
    ) -> Surrogate:
        likelihood = Likelihood(self.kernel, data.points, data.values, linear_warp(data.values))
        if not (size := len(self.kernel.parameters)):
            return GaussianProcess(likelihood, np.empty(0))
        population = PopulationLikelihood(likelihood)
        runs, cold_count = [], 0
        if isinstance(previous, EvolvedProcess):
            start, cold_count = _reheated(previous.run), previous.cold_count
            runs.append(_evolve(population, start, _WARM_GENERATIONS * data.effort, rng))
        if len(data.values) >= _GROWTH * cold_count:
            generations = min(20 + 8 * size, 400) * data.effort
            runs.append(_evolve(population, _cold(self.kernel), generations, rng))
            cold_count = len(data.values)
        best = max(runs, key=lambda run: run.log_likelihood)
        process = EvolvedProcess(likelihood, best.theta)
        process.run, process.cold_count = best, cold_count
        return process


class PopulationLikelihood:
    """`Likelihood.value` for a stack of parameter vectors, from distances that are found once."""

    def __init__(self, likelihood: Likelihood) -> None:
        self._likelihood, self.kernel = likelihood, likelihood.kernel
        sample = likelihood.sample
        continuous = cast(PowerExponential, self.kernel.continuous)
        self._continuous = PairCorrelations(continuous, sample.ordered)
        self._factors = [(k, k.codes(sample.categories)) for k in self.kernel.factors.kernels]
        self._slices = slices([continuous.parameters, *(k.parameters for k, _ in self._factors)])
        first, second = (sample.category[rows] for rows in self._continuous.pairs)
        self._cells = first * len(sample.categories) + second

    def __call__(self, thetas: Floats) -> Floats:
        sample = self._likelihood.sample
        for_continuous, *for_factors = (thetas[:, part] for part in self._slices)
        tables = np.ones((len(thetas), len(sample.categories), len(sample.categories)))
        for (kernel, codes), part in zip(self._factors, for_factors, strict=True):
            tables *= kernel.full_table(part)[0][:, codes[:, None], codes]
        values = []
        for pairs, table in zip(self._continuous(for_continuous), tables, strict=True):
            matrix = squareform(pairs * table.take(self._cells), checks=False)
            matrix.flat[:: len(matrix) + 1] = table.diagonal()[sample.category] + NO_NOISE
            values.append(self._likelihood.profile(cholesky(matrix)).log_likelihood)
        return np.array(values)


def _cold(kernel: MixedKernel) -> _Run:
    parameters = kernel.parameters
    mean = (parameters.centre - parameters.lower) / (parameters.upper - parameters.lower)
    return _Run(parameters.centre, -np.inf, mean, _COLD_STEP * np.eye(len(mean)))


def _reheated(run: _Run) -> _Run:
    """The same distribution, but neither collapsed nor run away along any of its axes."""
    axes, steps, _ = np.linalg.svd(run.root)
    return _Run(run.theta, -np.inf, run.mean, axes * np.clip(1.2 * steps, *_WARM_STEPS))


def _evolve(
    likelihood: PopulationLikelihood, start: _Run, generations: float, rng: np.random.Generator
) -> _Run:
    """CMA-ES on the parameters' ranges as a unit cube; outside it, they stay on their bounds."""
    lower, upper = likelihood.kernel.parameters.lower, likelihood.kernel.parameters.upper
    theta, best = start.theta, likelihood(start.theta[None])[0]
    strategy = _standard_strategy(len(theta), rng)
    for _ in range(max(round(generations), 2)):
        draws = strategy.ask()
        units = start.mean + np.array(draws) @ start.root.T
        inside = units.clip(0, 1)
        thetas = lower + inside * (upper - lower)
        values = likelihood(thetas)
        strategy.tell(draws, (((units - inside) ** 2).sum(1) - values).tolist())
        if values.max() > best:
            theta, best = thetas[values.argmax()], values.max()
        if np.ptp(values) < _AGREEMENT:
            break
    root = start.root @ np.linalg.cholesky(strategy.sm.covariance_matrix) * strategy.sigma
    return _Run(theta, best, start.mean + start.root @ strategy.mean, root)


def _standard_strategy(size: int, rng: np.random.Generator) -> Any:
    """A CMA-ES from N(0, I) that is silent, keeps no log, and draws from `rng` alone."""
    cma = _import_cma()
    options = {
        "popsize": max(8, 4 + int(3 * np.log(size))),
        "randn": lambda *shape: rng.standard_normal(shape),
        "seed": np.nan,
        "verbose": -9,
        # For many parameters the default is another rule, which draws from NumPy's global state.
        "AdaptSigma": cma.sigma_adaptation.CMAAdaptSigmaCSA,
    }
    return cma.CMAEvolutionStrategy(np.zeros(size), 1.0, options)


def _import_cma() -> ModuleType:
    """Import cma, but put off `cma.s`, its shell aliases that load pyplot, until it is used."""
    with _IMPORTING:
        if "cma" in sys.modules:
            return importlib.import_module("cma")
        deferred = sys.modules["cma.s"] = ModuleType("cma.s")
        try:
            cma = importlib.import_module("cma")
        finally:
            del sys.modules["cma.s"]
        vars(deferred)["__getattr__"] = lambda name: getattr(importlib.import_module("cma.s"), name)
        return cma
