"""MixedEGODriver: Efficient Global Optimization as an OpenMDAO Driver."""

from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any, cast

from openmdao_mixego.drivers.base import MixedDriver
from openmdao_mixego.drivers.derivatives import DerivativeChoice, choose_derivatives
from openmdao_mixego.drivers.model.model import Model
from openmdao_mixego.drivers.options import declare_optional
from openmdao_mixego.drivers.study import Settings
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.optimizers.algorithms import ALGORITHMS, KERNELS
from openmdao_mixego.optimizers.ego import Optimizer
from openmdao_mixego.optimizers.modelled import Prediction


class MixedEGODriver(MixedDriver):
    """Optimises an expensive model over continuous, integer, ordinal and categorical variables.

    Keyword arguments set the options, which docs/reference/driver.md lists.
    """

    _derivatives = DerivativeChoice(None)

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
            "Stop when the expected improvement falls below this share of the best objective.",
            types=Real,
            lower=0,
        )
        self.options.declare(
            "derivatives",
            default="auto",
            values=("auto", True, False),
            desc="Whether to use the model's total derivatives; 'auto' does, unless they need "
            "finite differences.",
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
        self._derivatives = choose_derivatives(self.options["derivatives"], model, self._leads)

    @property
    def _demands_derivatives(self) -> bool:
        return self.options["derivatives"] not in ("auto", False)

    def _on_derivatives(self) -> str:
        optimizer = self._optimizer()
        if self._derivatives.objection or optimizer.uses_derivatives:
            return self._derivatives.sentence
        if name := optimizer.contradicted:
            return DerivativeChoice(f"those of '{name}' do not match its values").sentence
        reason = "the model is noisy" if self.options["noisy"] else "this algorithm takes none"
        return DerivativeChoice(reason).sentence

    def _hint(self) -> str | None:
        hint = self._optimizer().scatter_hint
        if hint is None and self._disproof and not self._disproof.failure:
            return "If the model's results scatter, set noisy=True."
        return hint

    def _new_search(
        self, formulation: Formulation, seed: int | None, stored: Settings
    ) -> Optimizer:
        options = self.options
        n_doe = options["n_doe"]
        if n_doe is None and "n_doe" in stored:
            n_doe = min(stored["n_doe"], options["max_evals"])
        return Optimizer(
            formulation,
            max_evals=options["max_evals"],
            n_doe=n_doe,
            initial_designs=options["initial_designs"] or (),
            seed=seed,
            algorithm=options["algorithm"],
            kernel=options["kernel"],
            min_improvement=options["min_improvement"],
            baseline=self._baseline.design if options["use_baseline"] else None,
            derivatives=self._derivatives.objection is None,
            noisy=options["noisy"],
            reference_point=self._reference_point,
        )
