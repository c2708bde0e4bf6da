"""One Problem's model, run at one design after another."""

import time
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from openmdao.core.analysis_error import AnalysisError
from openmdao.core.problem import Problem

from openmdao_mixego.drivers.evaluators.job import GradientOutcome, Outcome, describe, portable
from openmdao_mixego.drivers.model.bindings import Binding, Bindings
from openmdao_mixego.drivers.model.coloring import ColoringRequest
from openmdao_mixego.drivers.model.differences import Differences
from openmdao_mixego.drivers.model.failures import ExceptionTypes, failure_of, how_to_pass_over
from openmdao_mixego.drivers.model.partials import Obstacle, chief_obstacle, inspect_partials
from openmdao_mixego.drivers.model.system_declarations import current_members, declarations_in
from openmdao_mixego.drivers.model.totals import Totals
from openmdao_mixego.drivers.model.values import State, Values
from openmdao_mixego.formulation.space import Design


@dataclass(frozen=True)
class RunOptions:
    """What the driver's options mean for each run, wherever it takes place."""

    coloring: ColoringRequest | None
    failure_exceptions: ExceptionTypes = ()
    derivatives_at_any_cost: bool = False


class Model:
    """A driver's model, a worker's copy of it, or a family's member."""

    def __init__(self, problem: Problem, bindings: Bindings, options: RunOptions) -> None:
        self.problem, self.bindings, self.options = problem, bindings, options
        self.group = problem.model
        self.values = Values(self.group)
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

    def run(self, closing: bool = False, timed: bool = False) -> None:
        """Run the design that is in place. Components that feed no response run when `closing`.

        The first `timed` run to be differentiated shows whether finite differences are worth it.
        """
        differences = self._inspection[1] if timed and "_verdict" not in vars(self) else None
        self.group._clear_iprint()  # a solver that raised has left its indentation behind
        if not self._prepared:
            self._solve_stage("pre")
            self.values.start_from({})
            self._prepared = True
        with differences.timing() if differences else nullcontext():
            self._solve_stage("iter")
        if closing and self._staged and self.group._post_components:
            self._solve_stage("post")
        # A solver that meets NaN stops without an error, and may leave its first guess behind.
        residuals = self.group.get_nonlinear_vectors()[2]
        if not np.all(np.isfinite(residuals.asarray())):
            name = next(name for name, value in residuals.items() if not np.isfinite(value).all())
            raise AnalysisError(f"the residual of '{name}' is not finite")

    def solve(self, closing: bool = False, timed: bool = False) -> Outcome:
        """As `run`, but whatever comes of it is in the outcome."""
        started = time.perf_counter()
        outcome = Outcome()
        try:
            self.run(closing, timed and not self.options.derivatives_at_any_cost)
        except BaseException as error:
            outcome.failure = failure_of(error, self.options.failure_exceptions)
            outcome.error = None if outcome.failure else error
        if self.group.comm.size > 1:
            self._agree_on(outcome)
        if isinstance(outcome.error, Exception):
            outcome.error.add_note(how_to_pass_over(outcome.error, self.design()))
        if not (outcome.failure or outcome.error):
            outcome.objectives = self._read(self.bindings.objectives)
            outcome.constraints = self._read(self.bindings.constraints)
        outcome.seconds = time.perf_counter() - started
        return outcome

    @cached_property
    def totals(self) -> Totals:
        return Totals(self.problem, self.bindings, self.options.coloring)

    def obstacle(self, at_some_levels: bool = False) -> Obstacle | None:
        """The chief one to derivatives, here or in a family's members. Every rank calls this.

        If they are of use `at_some_levels` of fidelity, one member that has them is enough.
        """
        members = declarations_in(self.group).members
        able = [member for member in members if at_some_levels and not member._inspection[0]]
        models = [self, *(able or members)]
        found = self._from_all_ranks([each for model in models for each in model._inspection[0]])
        return chief_obstacle(found, self.options.derivatives_at_any_cost)

    def differentiate(self, bears_differences: bool | None = True) -> GradientOutcome:
        """The derivatives of the last run. If `bears_differences` is None, that run decides."""
        weighed = [] if self.options.derivatives_at_any_cost else self._weigh(bears_differences)
        for member in current_members(self.group):
            weighed += member._as_member(self.options, bears_differences)
        weighed = self._from_all_ranks(weighed)
        if objection := next(filter(None, weighed), None):
            return GradientOutcome(objection=objection, bore_differences=False)
        started = time.perf_counter()
        try:
            taken = GradientOutcome(self.totals(), bore_differences=True if weighed else None)
        except Exception as error:
            taken = GradientOutcome(failure=describe(error))
        if failure := next(filter(None, self._from_all_ranks([taken.failure])), None):
            taken = GradientOutcome(failure=failure)
        taken.seconds = time.perf_counter() - started
        return taken

    def _read(self, bindings: dict[str, Binding]) -> dict[str, Any]:
        return {name: binding.read(self.group) for name, binding in bindings.items()}

    @cached_property
    def _inspection(self) -> tuple[list[Obstacle], Differences | None]:
        return inspect_partials(self.group, self.bindings)

    @cached_property
    def _verdict(self) -> str | None:
        differences = self._inspection[1]
        return differences.objection() if differences else None

    def _weigh(self, decision: bool | None) -> list[str | None]:
        """The objection to the model's finite differences, or None; nothing if it takes none."""
        if decision or not self._inspection[1]:
            return []
        earlier = f"{self._inspection[0][-1].reason}, and a run showed that to cost too much"
        return [self._verdict if decision is None else earlier]

    def _as_member(self, outer: RunOptions, decision: bool | None) -> list[str | None]:
        """As `_weigh`. Members differ, so one that is borne does not speak for the others."""
        if outer.coloring and not self.options.coloring:
            self.options = replace(self.options, coloring=outer.coloring.portable())
        obstacle = chief_obstacle(self._inspection[0], outer.derivatives_at_any_cost)
        if obstacle is None:
            return []
        return (
            self._weigh(None if decision else decision)
            if obstacle.may_be_small
            else [obstacle.reason]
        )

    def _from_all_ranks(self, found: list[Any]) -> list[Any]:
        comm = self.group.comm
        return [each for part in comm.allgather(found) for each in part] if comm.size > 1 else found

    def _solve_stage(self, stage: str) -> None:
        with self.group._relevance.nonlinear_active(stage, active=self._staged):
            self.group.run_solve_nonlinear()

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
