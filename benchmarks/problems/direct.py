"""A model as plain functions, to judge its runs by, and for rivals that are no Driver."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import openmdao.api as om

from openmdao_mixego import Categorical, Constraint, Continuous, Formulation, Objective, Ordinal
from openmdao_mixego.arrays import Floats

if TYPE_CHECKING:
    from benchmarks.problems.model import Model

Metadata = Mapping[str, Any]

# What counts as feasible is the benchmark's to say, whatever an optimiser's defaults are.
INEQUALITY_TOLERANCE, EQUALITY_TOLERANCE = 1e-6, 1e-4
# OpenMDAO has long written a missing bound as this number.
_NO_BOUND = 1e30


class Direct:
    """A model's `formulation`, its `baseline` design, its values and its gradients.

    All are unscaled and in the declared units. It reads the Problem without our driver's help.
    """

    def __init__(self, model: "Model") -> None:
        self.model = model
        self._members: dict[tuple[Any, ...], om.Problem] = {}
        category = model.categories[0]
        self._problem = self._member(category)
        root, driver = self._problem.model, self._problem.driver
        self._variables = root.get_design_vars()
        ((objective, meta),) = root.get_objectives().items()
        self.formulation = Formulation(
            [
                *(_continuous(*item) for item in self._variables.items()),
                *(_choice(*item) for item in model.choices.items()),
            ],
            Objective(objective, maximize=bool(_scaler(meta) < 0)),
            [_constraint(*item) for item in root.get_constraints().items()],
        )
        variables = self.formulation.space.variables
        self.baseline = {
            name: variables[name].join(np.ravel(value).tolist())
            for name, value in driver.get_design_var_values(driver_scaling=False).items()
        } | category

    def evaluate(self, **design: Any) -> tuple[float, dict[str, Any]]:
        """The objective and the constraints. A run that fails gives NaN for all."""
        self._problem = problem = self._member({name: design[name] for name in self.model.choices})
        for name, meta in self._variables.items():
            indices = None if meta["indices"] is None else meta["indices"].as_array()
            whole = problem.get_val(meta["source"], units=meta["units"]).copy()
            whole.flat[slice(None) if indices is None else indices] = design[name]
            problem.set_val(meta["source"], whole, units=meta["units"])
        try:
            problem.run_model()
        except om.AnalysisError:
            outputs = np.full(len(self.formulation.output_labels), np.nan)
        else:
            objective = problem.driver.get_objective_values(driver_scaling=False)
            values = problem.driver.get_constraint_values(driver_scaling=False)
            constraints = [np.ravel(values[name]) for name in self.formulation.constraints]
            outputs = np.hstack([*map(np.ravel, objective.values()), *constraints])
        responses = self.formulation.responses(outputs)
        return responses.pop(self.formulation.objective.name), responses

    def gradients(self, **_: Any) -> dict[str, dict[str, Floats]]:
        """At the last design, by response and variable: (response size, variable size) arrays."""
        responses = [self.formulation.objective.name, *self.formulation.constraints]
        totals = self._problem.compute_totals(return_format="dict", driver_scaling=False)
        return {of: {wrt: totals[of][wrt].copy() for wrt in self._variables} for of in responses}

    def _member(self, category: dict[str, Any]) -> om.Problem:
        key = tuple(category.values()) if self.model.read_at_setup else ()
        if key not in self._members:
            self._members[key] = self.model.member(category)
            self._members[key].final_setup()
        for name in () if self.model.read_at_setup else category:
            self._members[key].set_val(name, category[name])
        return self._members[key]


def _choice(name: str, levels: Any) -> Ordinal | Categorical:
    return (Ordinal if isinstance(levels, range) else Categorical)(name, levels)


def _continuous(name: str, meta: Metadata) -> Continuous:
    return Continuous(name, meta["lower"], meta["upper"], shape=_shape(meta))


def _constraint(name: str, meta: Metadata) -> Constraint:
    scaler = np.abs(_scaler(meta))
    if (target := meta["equals"]) is None:
        limits = {"lower": _limit(meta["lower"], -np.inf), "upper": _limit(meta["upper"], np.inf)}
        tolerance = INEQUALITY_TOLERANCE
    else:
        limits = {"equals": target}
        relative = np.maximum(EQUALITY_TOLERANCE * np.abs(target) * scaler, INEQUALITY_TOLERANCE)
        tolerance = np.where(target == 0, EQUALITY_TOLERANCE, relative)
    return Constraint(name, **limits, shape=_shape(meta), scaler=scaler, tolerance=tolerance)


def _limit(value: Any, missing: float) -> Any:
    return missing if value is None else np.where(np.abs(value) < _NO_BOUND, value, missing)


def _scaler(meta: Metadata) -> Any:
    return 1.0 if meta["total_scaler"] is None else meta["total_scaler"]


def _shape(meta: Metadata) -> tuple[int, ...]:
    return (int(meta["size"]),) if meta["size"] > 1 else ()
