"""MixedGADriver: the paper's baseline, a penalised genetic algorithm, as an OpenMDAO Driver."""

from numbers import Integral, Real

from openmdao_mixego.drivers.base import MixedDriver
from openmdao_mixego.drivers.options import declare_optional
from openmdao_mixego.drivers.study import Settings
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.optimizers.genetic_algorithm import GeneticAlgorithm

_DEFAULT_BUDGET = 100


class MixedGADriver(MixedDriver):
    """Evolves designs on the model itself, with no surrogate, and never runs a design twice.

    Keyword arguments set the options, which docs/reference/driver.md lists.
    """

    def _declare_options(self) -> None:
        super()._declare_options()
        declare_optional(
            self.options,
            "max_evals",
            f"The most model runs; by default as max_gen needs, or else {_DEFAULT_BUDGET}.",
            types=Integral,
            lower=1,
        )
        self.options.declare(
            "pop_size", default=10, types=Integral, lower=2, desc="The designs in a generation."
        )
        declare_optional(
            self.options,
            "max_gen",
            "The most generations to breed after the first.",
            types=Integral,
            lower=0,
        )
        declare_optional(
            self.options,
            "penalty_parameter",
            "What a unit of scaled violation adds to the unscaled objective. By default, every "
            "feasible design beats every other.",
            types=Real,
            lower=0,
        )

    def _new_search(
        self, formulation: Formulation, seed: int | None, stored: Settings
    ) -> GeneticAlgorithm:
        options = self.options
        budgets = [] if options["max_evals"] is None else [options["max_evals"]]
        if options["max_gen"] is not None:
            budgets.append(options["pop_size"] * (options["max_gen"] + 1))
        return GeneticAlgorithm(
            formulation,
            max_evals=min(budgets, default=_DEFAULT_BUDGET),
            pop_size=options["pop_size"],
            penalty_parameter=options["penalty_parameter"],
            initial_designs=options["initial_designs"] or (),
            seed=seed,
            reference_point=self._reference_point,
        )
