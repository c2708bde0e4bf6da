"""One Problem's model, run at one design after another."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from openmdao.core.problem import Problem
from openmdao.utils.coloring import ColoringMeta

from openmdao_mixego.drivers.evaluators.job import GradientOutcome, Outcome, describe, portable
from openmdao_mixego.drivers.model.bindings import Binding, Bindings
from openmdao_mixego.drivers.model.failures import ExceptionTypes, failure_of, how_to_pass_over
from openmdao_mixego.drivers.model.partials import members_have_obstacle
from openmdao_mixego.drivers.model.totals import Totals
from openmdao_mixego.drivers.model.values import State, Values
from openmdao_mixego.formulation.space import Design


@dataclass(frozen=True)
class RunOptions:
    """What the driver's options mean for each run, wherever it takes place."""

    coloring: ColoringMeta
    failure_exceptions: ExceptionTypes = ()
    derivatives_at_any_cost: bool = False


class Model:
    def __init__(self, problem: Problem, bindings: Bindings, options: RunOptions) -> None:
        self.problem, self.bindings, self.options = problem, bindings, options
        self.group = problem.model
        self.values = Values(self.group)
        self._totals = Totals(problem, bindings, options.coloring)
        self._staged = self._has_same_sources()
        self._prepared = not (self._staged and self.group._pre_components)

    def design(self) -> Design:
        return self._read(self.bindings.variables)

    def place(self, design: Design, state: State | None = None) -> None:
        """Set the design, with all else at its start or as a run elsewhere left it."""
        self.values.reset()
        self.values.load(state or {})
        for name, binding in self.bindings.variables.items():
            binding.write(self.group, design[name])

    def solve(self, closing: bool = False) -> Outcome:
        """Run the design that is in place. Components that feed no response run when `closing`."""
        started = time.perf_counter()
        outcome = Outcome()
        try:
            self._solve_stages(closing)
            outcome.failure = self._abandoned_solve()
        except BaseException as error:
            outcome.failure = failure_of(error, self.options.failure_exceptions)
            outcome.error = None if outcome.failure else error
        if self.group.comm.size > 1:
            self._agree_on(outcome)
        if isinstance(outcome.error, Exception):
            outcome.error.add_note(how_to_pass_over(outcome.error, self.design()))
        if outcome.failure or outcome.error:
            self.group._clear_iprint()
        else:
            outcome.objectives = self._read(self.bindings.objectives)
            outcome.constraints = self._read(self.bindings.constraints)
        outcome.seconds = time.perf_counter() - started
        return outcome

    def differentiate(self) -> GradientOutcome | None:
        """The derivatives of the last run; None if it was by a family's member that has none."""
        if members_have_obstacle(self.group, self.options.derivatives_at_any_cost):
            return None
        started = time.perf_counter()
        try:
            taken = GradientOutcome(self._totals())
        except Exception as error:
            taken = GradientOutcome(failure=describe(error))
            self.group._clear_iprint()
        if self.group.comm.size > 1:
            failures = list(filter(None, self.group.comm.allgather(taken.failure)))
            taken = GradientOutcome(failure=failures[0]) if failures else taken
        taken.seconds = time.perf_counter() - started
        return taken

    def _read(self, bindings: dict[str, Binding]) -> dict[str, Any]:
        return {name: binding.read(self.group) for name, binding in bindings.items()}

    def _solve_stages(self, closing: bool) -> None:
        if not self._prepared:
            self._solve_stage("pre")
            self.values.start_from({})
            self._prepared = True
        self._solve_stage("iter")
        if closing and self._staged and self.group._post_components:
            self._solve_stage("post")

    def _solve_stage(self, stage: str) -> None:
        with self.group._relevance.nonlinear_active(stage, active=self._staged):
            self.group.run_solve_nonlinear()

    def _abandoned_solve(self) -> str | None:
        """A solver that meets NaN stops without an error, and may leave its first guess behind."""
        residuals = self.group._residuals
        if not np.all(np.isfinite(residuals.asarray())):
            for name, value in residuals._abs_item_iter():
                if not np.all(np.isfinite(value)):
                    return f"the residual of '{name}' is not finite"
        return None

    def _has_same_sources(self) -> bool:
        """Whether OpenMDAO sorted the components into stages for these very bindings."""
        bindings = [*self.bindings.variables.values(), *self.bindings.responses.values()]
        driver = self.problem.driver
        metadata = [*driver._designvars.values(), *driver._responses.values()]
        return {binding.source for binding in bindings} == {meta["source"] for meta in metadata}

    def _agree_on(self, outcome: Outcome) -> None:
        """What goes wrong on one of the model's ranks goes wrong on all."""
        for failure, error in self.group.comm.allgather((outcome.failure, portable(outcome.error))):
            outcome.failure = outcome.failure or failure
            outcome.error = outcome.error or error
