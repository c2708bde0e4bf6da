"""The algorithms, each a choice of the same parts. This is the one place where they differ."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from openmdao_mixego.formulation.axes import Axis
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.history import History
from openmdao_mixego.formulation.space import Space
from openmdao_mixego.gp.category_wise import CategoryWiseFitter
from openmdao_mixego.gp.cma_training import CmaFitter
from openmdao_mixego.gp.kernels.continuous import GaussianMatern
from openmdao_mixego.gp.kernels.discrete import CompoundSymmetry, DiscreteKernel, LowRank, Offset
from openmdao_mixego.gp.kernels.gower import Gower
from openmdao_mixego.gp.kernels.hypersphere import Heteroscedastic, Homoscedastic
from openmdao_mixego.gp.kernels.mixed import MixedKernel
from openmdao_mixego.gp.kernels.parameters import Parameters
from openmdao_mixego.gp.kernels.power_exponential import PowerExponential
from openmdao_mixego.gp.surrogates import SurrogateFitter
from openmdao_mixego.gp.training import Fitter, GradientFitter
from openmdao_mixego.gp.warps import linear_warp, many_warps
from openmdao_mixego.infill.pareto.restarts import (
    EarlyRestarts,
    FrontGradientRestarts,
    FrontSurrogateRestarts,
)
from openmdao_mixego.infill.pareto.strategy import GreatestEHVI, GrowFront
from openmdao_mixego.infill.pareto.tracing import FrontDescents
from openmdao_mixego.infill.policy.acquisition import Acquisition
from openmdao_mixego.infill.policy.arbiter import Arbiter
from openmdao_mixego.infill.policy.bid import Proposer
from openmdao_mixego.infill.policy.categories import Categories
from openmdao_mixego.infill.policy.descents import Descents
from openmdao_mixego.infill.policy.fallback import Fallback
from openmdao_mixego.infill.policy.restarts import GradientRestarts, SurrogateRestarts
from openmdao_mixego.infill.policy.value_descents import ValueDescents
from openmdao_mixego.infill.searches.genetic import genetic_search
from openmdao_mixego.infill.strategies import GreatestEI, MultistartEI

ALGORITHMS = ("tuned", "paper")
KERNELS = (
    "auto",
    "compound_symmetry",
    "homoscedastic",
    "heteroscedastic",
    "complete",
    "category_wise",
)
# The most parameters that the hypersphere kernels of one process may have between them.
_MOST_PARAMETERS = 250
# So many of its own runs in vain make the global surrogates' promise a quarter as credible.
_PATIENCE = 4
# With so many equalities, as on a trajectory, a design drawn at random says nothing.
_MANY_EQUALITIES = 10
# Up to so many continuous variables, outputs and equalities, gradients add nothing to a front.
_FEW_FOR_A_FRONT = 8, 20, 1

Policy = Callable[[History], Arbiter]
_KernelClass = Callable[[Space, int], DiscreteKernel]


@dataclass(frozen=True)
class Algorithm:
    """How to model the history, and how to choose the next point.

    The `gradient_policy` takes over from the `policy` once there are gradients; with none, no
    gradient is taken. An algorithm `as_published` takes no baseline, and samples its ranges evenly.
    One that `descends` leaves the variables without bounds to its descents.
    """

    model: SurrogateFitter
    policy: Policy
    gradient_policy: Policy | None = None
    as_published: bool = False
    descends: bool = False
    why_no_gradients: str = "this algorithm takes none"


def choose_algorithm(
    space: Space, algorithm: str, kernel: str, front: Formulation | None = None, noisy: bool = False
) -> Algorithm:
    """`front` is the formulation, if it has more than one objective."""
    for option, value, allowed in (
        ("algorithm", algorithm, ALGORITHMS),
        ("kernel", kernel, KERNELS),
    ):
        if value not in allowed:
            raise ValueError(f"{option} is {value!r}. Choose from: {', '.join(allowed)}.")
    if algorithm == "paper":
        model = _paper_model(space, "homoscedastic" if kernel == "auto" else kernel)
        return Algorithm(model, _as_published, as_published=True)
    model = _tuned_model(space, kernel, noisy)
    if front and _front_needs_gradients(front) and not noisy:
        return Algorithm(model, _front_by_values, _front_by_gradients)
    if front:
        reason = "the front of so small a problem costs less without them"
        return Algorithm(model, _front_by_values, why_no_gradients=reason)
    if noisy or not space.continuous.size:
        return Algorithm(model, partial(_by_values, descends=False))
    return Algorithm(model, _by_values, _by_gradients, descends=True)


def _as_published(history: History) -> Arbiter:
    criterion = GreatestEHVI if len(history.formulation.objectives) > 1 else GreatestEI
    return Arbiter({"global": Acquisition(criterion(genetic_search))})


def _by_values(history: History, descends: bool = True) -> Arbiter:
    space = history.formulation.space
    local: dict[str, Proposer] = {"descent": ValueDescents()} if descends else {}
    if descends and len(space.unbounded) == space.dimension:
        return Arbiter(local)
    strategy = MultistartEI(space)
    restarts = SurrogateRestarts(MultistartEI(space).explore, MultistartEI(space))
    return Arbiter(local | {"global": Acquisition(strategy, _PATIENCE)}, restarts)


def _by_gradients(history: History) -> Arbiter:
    formulation, descents = history.formulation, Descents(history)
    equalities = np.count_nonzero(np.equal(*formulation.output_limits))
    can_restart = len(formulation.space.unbounded) < len(formulation.space.continuous)
    restarts = GradientRestarts(descents) if can_restart and equalities < _MANY_EQUALITIES else None
    fallback = Fallback(lambda: _by_values(history).proposers)
    return Arbiter(
        {"descent": descents, "category": Categories(descents), "fallback": fallback}, restarts
    )


def _front_needs_gradients(formulation: Formulation) -> bool:
    """Every run teaches the surrogates the whole front, so gradients pay only where they fail."""
    reals, (lower, upper) = len(formulation.space.continuous), formulation.output_limits
    is_large = np.greater((reals, len(lower), (lower == upper).sum()), _FEW_FOR_A_FRONT).any()
    return bool(reals and (is_large or formulation.space.unbounded.size))


def _front_by_values(history: History) -> Arbiter:
    space = history.formulation.space
    growth, restarts = Acquisition(GrowFront(space)), FrontSurrogateRestarts(space)
    return Arbiter({"global": growth, "restart": EarlyRestarts(restarts)}, restarts)


def _front_by_gradients(history: History) -> Arbiter:
    descents = FrontDescents(history)
    return Arbiter({"descent": descents}, FrontGradientRestarts(descents))


def _tuned_model(space: Space, name: str, noisy: bool) -> SurrogateFitter:
    if name == "auto":
        ladder = [CompoundSymmetry, LowRank] if space.categorical.size else [CompoundSymmetry]
        choices = [_each_variable(space, discrete) for discrete in ladder]
    else:
        choices = [_factors(space, name, CompoundSymmetry)]
    kernels = [_tuned_kernel(space, factors, noisy) for factors in choices]
    fit: Fitter = GradientFitter(kernels, many_warps)
    if name == "category_wise":
        fit = CategoryWiseFitter(kernels[0], GradientFitter(kernels, linear_warp))
    return SurrogateFitter(fit, _viability_kernel(space), most_points=800)


def _tuned_kernel(space: Space, factors: Sequence[DiscreteKernel], noisy: bool) -> MixedKernel:
    """With no factors, the kernel is blind to the categories."""
    offsets = _each_variable(space, Offset) if factors else []
    usual, most = (-7.0, 2.0) if noisy else (-23.0, -2.0)
    nugget = Parameters.of(["nugget"], usual, (-27.0, most), 6.0, logarithmic=True)
    return MixedKernel(space, GaussianMatern(_ordered_axes(space)), factors, offsets, nugget)


def _viability_kernel(space: Space) -> MixedKernel:
    """The paper says nothing of failures, so both algorithms learn them alike."""
    factors = _each_variable(space, CompoundSymmetry)
    nugget = Parameters.of(["nugget"], -5.0, (-14.0, 3.0), 4.0, logarithmic=True)
    return MixedKernel(space, GaussianMatern(_ordered_axes(space)), factors, nugget=nugget)


def _paper_model(space: Space, name: str) -> SurrogateFitter:
    divisor = max(space.dimension, 1) if name == "compound_symmetry" else 1
    continuous = PowerExponential(_ordered_axes(space), divisor)
    kernel = MixedKernel(space, continuous, _factors(space, name, Gower))
    fit: Fitter = CmaFitter(kernel)
    if name == "category_wise":
        fit = CategoryWiseFitter(kernel, fit)
    return SurrogateFitter(fit, _viability_kernel(space), most_points=300)


def _factors(space: Space, name: str, symmetric: _KernelClass) -> list[DiscreteKernel]:
    """The discrete kernels that an option names; `symmetric` is the form of compound symmetry."""
    if name == "category_wise" or not space.categorical.size:
        return []
    if name == "compound_symmetry":
        return _each_variable(space, symmetric)
    sphere = Homoscedastic if name == "homoscedastic" else Heteroscedastic
    sizes = [math.prod(space.level_counts)] if name == "complete" else space.level_counts
    if (count := sum(map(sphere.parameter_count, sizes))) > _MOST_PARAMETERS:
        raise ValueError(
            f"kernel '{name}' needs {count} parameters for the categorical variables of this "
            f"problem, and at most {_MOST_PARAMETERS} can be fitted. Choose a kernel that needs "
            "fewer: 'compound_symmetry' needs the fewest."
        )
    if name == "complete":
        return [sphere(space, *space.categorical)]
    return _each_variable(space, sphere)


def _each_variable(space: Space, discrete: _KernelClass) -> list[DiscreteKernel]:
    return [discrete(space, column) for column in space.categorical]


def _ordered_axes(space: Space) -> list[Axis]:
    return [space.axes[column] for column in space.ordered]
