"""MixedEGODriver: Efficient Global Optimization as an OpenMDAO Driver."""

from collections.abc import Mapping, Sequence
from itertools import chain
from numbers import Integral, Real
from typing import Any, cast

from openmdao_mixego.drivers.base import MixedDriver
from openmdao_mixego.drivers.derivatives import DerivativeChoice, choose_derivatives
from openmdao_mixego.drivers.model.model import Model
from openmdao_mixego.drivers.model.names import Names
from openmdao_mixego.drivers.options import declare_optional
from openmdao_mixego.drivers.study import Settings
from openmdao_mixego.formulation.fidelity import (
    CostFunction,
    Fidelity,
    checked_cost_function,
    positive,
)
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.infill.policy.stopping import MIN_IMPROVEMENT
from openmdao_mixego.optimizers.algorithms import ALGORITHMS, KERNELS
from openmdao_mixego.optimizers.budget import NO_LIMIT
from openmdao_mixego.optimizers.ego import Optimizer
from openmdao_mixego.optimizers.modelled import Prediction
from openmdao_mixego.optimizers.results.termination import Termination
from openmdao_mixego.optimizers.results.trade_table import TradeTable

# The budget, unless one is given, of a study that is large, lacks a bound, compares options, or
# has cheap runs.
_LARGE_BUDGET = 500


class MixedEGODriver(MixedDriver):
    """Optimises an expensive model over continuous, integer, ordinal and categorical variables.

    Keyword arguments set the options, which docs/reference/driver.md lists.
    """

    _derivatives = DerivativeChoice(None)
    _compared: Sequence[str] = ()

    def declare_fidelity(self, name: str, costs: Mapping[Any, float]) -> None:
        """Let the search choose the level of an input, or of a family's choice, for each run.

        `costs` gives the cost of a run at each level, from the cheapest to the truth.
        """
        self._declared.fidelity = Fidelity.declared(name, costs)

    def declare_cost(self, function: CostFunction) -> None:
        """Give a run's cost as a function of its design, or learn it from the clock: "seconds".

        The function's result is multiplied by the cost of the run's level of fidelity.
        """
        self._declared.cost = checked_cost_function(function)

    def predict(self, design: Mapping[str, Any]) -> dict[str, Prediction]:
        """Each response's mean and standard deviation at a design, by name."""
        return self._optimizer().predict(design)

    def hyperparameters(self) -> dict[str, dict[str, float]]:
        """The trained parameters of each output's surrogate, by output and then by name."""
        return self._optimizer().hyperparameters()

    def level_correlations(
        self, variable: str, response: str | None = None
    ) -> dict[str, dict[str, float]]:
        """How alike a categorical variable's levels are in a response, by default the objective."""
        return self._optimizer().level_correlations(variable, response)

    def _optimizer(self) -> Optimizer:
        return cast(Optimizer, self._last_search())

    def _declare_options(self) -> None:
        super()._declare_options()
        declare_optional(
            self.options,
            "max_cost",
            "The budget in the units of declare_fidelity and declare_cost. A gradient costs as "
            "much as its run.",
            check_valid=lambda name, cost: cost is None or positive(name, cost),
        )
        declare_optional(
            self.options,
            "n_doe",
            "The size of the initial design; by default chosen from the space and the budget.",
            types=Integral,
            lower=0,
        )
        self.options.declare(
            "algorithm",
            default="tuned",
            values=ALGORITHMS,
            desc="'tuned' for the fewest runs, or 'paper' for the method as published.",
        )
        self.options.declare(
            "kernel", default="auto", values=KERNELS, desc="The kernel of the discrete variables."
        )
        declare_optional(
            self.options,
            "min_improvement",
            "Stop once no run is expected to gain this share of the objective. 0 is off; by "
            "default it is on unless max_evals is given.",
            types=Real,
            lower=0,
        )
        declare_optional(
            self.options,
            "compare",
            "The names of discrete variables, for each level of which the best design is found.",
            check_valid=_check_names,
        )
        self.options.declare(
            "derivatives",
            default="auto",
            values=("auto", True, False),
            desc="Whether to use the model's total derivatives; 'auto' does, unless they need "
            "finite differences.",
        )
        self.options.declare(
            "check_derivatives",
            default=True,
            types=bool,
            desc="Check the derivatives against the values; False trusts them as they are.",
        )
        self.options.declare(
            "use_baseline",
            default=True,
            types=bool,
            desc="Run the design that the model holds first, unless initial_designs is given.",
        )
        self.options.declare(
            "noisy", default=False, types=bool, desc="Whether the model's results scatter."
        )

    def _inspect(self, model: Model) -> None:
        super()._inspect(model)
        given, names = self.options["compare"] or (), Names(model.group, self._variable_sources)
        self._compared = [*map(names.find, [given] if isinstance(given, str) else given)]
        self._derivatives = choose_derivatives(
            self.options["derivatives"], model, self._leads, bool(self._declared.fidelity)
        )

    @property
    def _demands_derivatives(self) -> bool:
        return self.options["derivatives"] not in ("auto", False)

    @property
    def _min_improvement(self) -> float:
        if (given := self.options["min_improvement"]) is not None:
            return given
        return 0.0 if self._has_budget else MIN_IMPROVEMENT

    def _is_finished_by(self, earlier: Termination) -> bool:
        statuses = (
            earlier.level_statuses.get(label, ["untried"]) for label in self._compared_labels
        )
        return (
            earlier.status == "converged"
            and 0 < earlier.min_improvement <= self._min_improvement
            and set(chain(*statuses)) <= {"converged", "infeasible"}
        )

    def _compared_tables(self) -> list[TradeTable]:
        return [self.trade_table(label) for label in self._compared_labels]

    @property
    def _compared_labels(self) -> list[str]:
        variables = self._full_history().formulation.space.variables
        labels = (variables[n].labels if n in variables else [n] for n in self._compared)
        return [*dict.fromkeys(chain(*labels))]

    def _on_derivatives(self) -> str:
        optimizer = self._optimizer()
        if self._derivatives.objection or optimizer.uses_derivatives:
            return self._derivatives.sentence
        reason = "the model is noisy" if self.options["noisy"] else optimizer.why_no_gradients
        return DerivativeChoice(reason).sentence

    def _on_dropped_derivatives(self) -> str | None:
        return self._optimizer().derivatives_hint

    def _hint(self) -> str | None:
        hint = self._optimizer().scatter_hint
        if hint is None and self._disproof and not self._disproof.failure:
            return "If the model's results scatter, set noisy=True."
        return hint

    def _new_search(
        self, formulation: Formulation, seed: int | None, stored: Settings
    ) -> Optimizer:
        options = self.options
        n_doe, max_evals = options["n_doe"], options["max_evals"]
        is_long = formulation.is_large or formulation.space.unbounded.size or options["compare"]
        if options["max_cost"] is not None and not self._has_budget:
            max_evals = NO_LIMIT
        elif (is_long or formulation.fidelity) and not self._has_budget:
            max_evals = _LARGE_BUDGET
        if n_doe is None and "n_doe" in stored:
            n_doe = min(stored["n_doe"], max_evals)
        return Optimizer(
            formulation,
            max_evals=max_evals,
            max_cost=options["max_cost"],
            n_doe=n_doe,
            initial_designs=options["initial_designs"] or (),
            seed=seed,
            algorithm=options["algorithm"],
            kernel=options["kernel"],
            min_improvement=self._min_improvement,
            baseline=self._baseline.design if options["use_baseline"] else None,
            derivatives=self._derivatives.objection is None,
            check_derivatives=options["check_derivatives"],
            noisy=options["noisy"],
            reference_point=self._reference_point,
            compare=self._compared,
        )


def _check_names(option: str, given: Any) -> None:
    is_list = isinstance(given, list | tuple) and all(isinstance(name, str) for name in given)
    if not (is_list or isinstance(given, str | None)):
        raise TypeError(f"{option} is {given!r}. Give a list of names, such as ['material'].")
