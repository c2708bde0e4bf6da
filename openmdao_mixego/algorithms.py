"""The algorithms, each a choice of the same parts. This is the one place where they differ."""

from dataclasses import dataclass

from openmdao_mixego.gp.continuous import Blend
from openmdao_mixego.gp.discrete import CompoundSymmetry, DiscreteKernel, LowRank, Offset
from openmdao_mixego.gp.kernel import MixedKernel
from openmdao_mixego.gp.parameters import Parameters
from openmdao_mixego.gp.training import Fitter, GradientFitter
from openmdao_mixego.gp.warps import linear_warp, many_warps
from openmdao_mixego.infill.gradient_search import gradient_search
from openmdao_mixego.infill.strategies import Restless, Strategy
from openmdao_mixego.space import Space

ALGORITHMS = ("tuned", "paper")
KERNELS = (
    "auto",
    "compound_symmetry",
    "homoscedastic",
    "heteroscedastic",
    "complete",
    "category_wise",
)


@dataclass(frozen=True)
class Algorithm:
    """How to fit an output, how to fit where runs fail, and how to choose the next point."""

    fit_output: Fitter
    fit_viability: Fitter
    strategy: Strategy


def choose_algorithm(space: Space, algorithm: str, kernel: str) -> Algorithm:
    for option, value, allowed in (
        ("algorithm", algorithm, ALGORITHMS),
        ("kernel", kernel, KERNELS),
    ):
        if value not in allowed:
            raise ValueError(f"{option} is {value!r}. Choose from: {', '.join(allowed)}.")
    if (algorithm, kernel) != ("tuned", "auto"):
        raise NotImplementedError
    ladder = [CompoundSymmetry, LowRank] if space.categorical.size and 1 else [CompoundSymmetry]
    kernels = [_tuned_kernel(space, discrete) for discrete in ladder]
    return Algorithm(
        GradientFitter(kernels, many_warps if 1 else linear_warp),
        GradientFitter(kernels[:1], linear_warp),
        Restless(gradient_search),
    )


def _tuned_kernel(space: Space, discrete: type[DiscreteKernel]) -> MixedKernel:
    return MixedKernel(
        space,
        Blend([space.axes[column] for column in space.ordered]),
        [discrete(space, column) for column in space.categorical],
        [Offset(space, column) for column in space.categorical if 1],
        Parameters.of(["nugget"], -23.0, (-27.0, -2.0), 6.0, logarithmic=True),
    )
