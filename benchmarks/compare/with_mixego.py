"""This project's driver, as a user would attach it to a model."""

import warnings
from typing import Any

import numpy as np
import openmdao.api as om

import openmdao_mixego
from benchmarks.compare.trial import Trial
from openmdao_mixego.formulation.responses import Constraint
from openmdao_mixego.formulation.variables import (
    BoundedVariable,
    Categorical,
    Integer,
    Ordinal,
    Variable,
)


def optimize(trial: Trial) -> None:
    """Start from the same initial design as the peers."""
    designs = [trial.space.decode(point) for point in trial.initial_points]
    _drive(trial, n_doe=len(designs), initial_designs=designs)


def optimize_by_default(trial: Trial) -> None:
    """Give the budget alone, with a random design as the model's baseline. Own up to noise."""
    _drive(trial, **({"noisy": True} if trial.benchmark.noise else {}))


class TrialComponent(om.ExplicitComponent):
    """Any trial's model. A categorical variable is a discrete input, and the rest are floats."""

    def __init__(self, trial: Trial) -> None:
        super().__init__()
        self.trial = trial

    def setup(self) -> None:
        formulation = self.trial.formulation
        for name, value in self.trial.baseline.items():
            variable = self.trial.space.variables[name]
            if isinstance(variable, Categorical):
                self.add_discrete_input(name, value)
            else:
                self.add_input(name, np.asarray(value, dtype=float), units=variable.units)
        self.add_output(formulation.objective.name, units=formulation.objective.units)
        for name, constraint in formulation.constraints.items():
            self.add_output(name, shape=constraint.shape or 1, units=constraint.units)

    def compute(
        self, inputs: Any, outputs: Any, discrete_inputs: Any = (), discrete_outputs: Any = None
    ) -> None:
        design = {
            name: variable.join(
                variable.split((discrete_inputs if name in discrete_inputs else inputs)[name])
            )
            for name, variable in self.trial.space.variables.items()
        }
        evaluation = self.trial.run(design)
        if evaluation.failure:
            raise om.AnalysisError(evaluation.failure)
        outputs[self.trial.formulation.objective.name] = evaluation.objective
        for name, value in evaluation.constraints.items():
            outputs[name] = value


def _drive(trial: Trial, **options: Any) -> None:
    driver = openmdao_mixego.MixedEGODriver(
        max_evals=trial.benchmark.max_evals, seed=trial.seed, disp=False, **options
    )
    problem = om.Problem(driver=driver, reports=False)
    problem.model.add_subsystem("benchmark", TrialComponent(trial), promotes=["*"])
    for variable in trial.space.variables.values():
        _declare(problem, variable)
    objective = trial.formulation.objective
    problem.model.add_objective(objective.name, scaler=objective.sign)
    for name, constraint in trial.formulation.constraints.items():
        problem.model.add_constraint(name, scaler=constraint.scaler, **_limits(constraint))
    warnings.simplefilter("ignore", om.DerivativesWarning)  # the model has none, and needs none
    problem.setup()
    problem.run_driver()
    trial.reported = None if driver.best is None else driver.best.design


def _declare(problem: om.Problem, variable: Variable) -> None:
    if isinstance(variable, BoundedVariable):
        problem.model.add_design_var(variable.name, lower=variable.lower, upper=variable.upper)
    else:
        problem.model.add_design_var(variable.name)
    if isinstance(variable, Integer):
        problem.driver.declare_integer(variable.name)
    elif isinstance(variable, Ordinal):
        problem.driver.declare_ordinal(variable.name, variable.levels)
    elif isinstance(variable, Categorical):
        problem.driver.declare_categorical(variable.name, variable.levels)


def _limits(constraint: Constraint) -> dict[str, Any]:
    if np.array_equal(constraint.lower, constraint.upper):
        return {"equals": constraint.upper}
    sides = {"lower": constraint.lower, "upper": constraint.upper}
    return {side: limit for side, limit in sides.items() if np.isfinite(limit).any()}
