"""One Problem's model, run at one design after another."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import openmdao.core.problem
from openmdao.core.analysis_error import AnalysisError
from openmdao.core.constants import _SetupStatus
from openmdao.core.group import Group
from openmdao.core.problem import Problem
from openmdao.utils.coloring import ColoringMeta

from openmdao_mixego.drivers.evaluators.job import GradientOutcome, Outcome, describe, portable
from openmdao_mixego.drivers.model.bindings import Binding, Bindings
from openmdao_mixego.drivers.model.totals import Totals
from openmdao_mixego.formulation.space import Design

# The values of a model's variables, by "input", "output" or "residual", then by absolute name.
State = dict[str, dict[str, Any]]
# What OpenMDAO knows of each design variable or response, by name.
Metadata = dict[str, dict[str, Any]]


class Model:
    """Every run starts from the outputs that the first one started from.

    So a failed run cannot harm a later one, and a design's results do not depend on which
    process runs it, or after what.
    """

    def __init__(self, problem: Problem, bindings: Bindings, coloring: ColoringMeta) -> None:
        self.problem, self.bindings = problem, bindings
        self.group = problem.model
        self._totals = Totals(problem, bindings, coloring)
        self._staged = self._has_same_sources()
        self._prepared = not (self._staged and self.group._pre_components)
        self._forget_earlier_failure()
        self._start = self.group._outputs.asarray(copy=True)

    def reset(self) -> None:
        self.group._outputs.set_val(self._start)
        self.group._residuals.set_val(0.0)
        for vectors in self.group._vectors.values():
            if "linear" in vectors:  # the first guess of an iterative linear solver
                vectors["linear"].set_val(0.0)

    def place(self, design: Design, state: State | None = None) -> None:
        """Set the design, with all else at its start or as a run elsewhere left it."""
        self.reset()
        self._load(state or {})
        for name, binding in self.bindings.variables.items():
            binding.write(self.group, design[name])

    def solve(self, closing: bool = False) -> Outcome:
        """Run the design that is in place. Components that feed no response run when `closing`."""
        started = time.perf_counter()
        outcome = Outcome()
        try:
            self._solve_stages(closing)
            outcome.failure = self._abandoned_solve()
        except AnalysisError as error:
            outcome.failure = str(error).strip() or "AnalysisError"
        except BaseException as error:
            outcome.error = error
        if self.group.comm.size > 1:
            self._agree_on(outcome)
        if outcome.failure or outcome.error:
            self.group._clear_iprint()
        else:
            outcome.objectives = self._read(self.bindings.objectives)
            outcome.constraints = self._read(self.bindings.constraints)
        outcome.seconds = time.perf_counter() - started
        return outcome

    def differentiate(self) -> GradientOutcome:
        """The total derivatives of the run that has just been made."""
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

    def design(self) -> Design:
        return self._read(self.bindings.variables)

    def guesses(self) -> dict[str, np.ndarray]:
        """The outputs that components compute, which solvers take as their first guesses."""
        return {
            name: np.array(self.group._outputs._abs_get_val(name, flat=False))
            for name, meta in self.group._var_abs2meta["output"].items()
            if not _is_independent(meta)
        }

    def _read(self, bindings: dict[str, Binding]) -> dict[str, Any]:
        return {name: binding.read(self.group) for name, binding in bindings.items()}

    def start_values(self) -> dict[str, Any]:
        """The outputs that a run starts from, besides its levels: parameters and first guesses."""
        designed = {
            binding.source
            for binding in self.bindings.variables.values()
            if binding.positions is None
        }
        outputs = self.state()["output"]
        for name, meta in self.group._var_allprocs_discrete["output"].items():
            if name in designed or not _is_independent(meta):
                del outputs[name]
        return outputs

    def start_from(self, outputs: dict[str, Any]) -> None:
        self._load({"output": outputs})
        self._start = self.group._outputs.asarray(copy=True)

    def state(self) -> State:
        return {
            kind: {name: np.array(value) for name, value in vector._abs_item_iter(flat=False)}
            | dict(discrete.items())
            for kind, (vector, discrete) in self._stores().items()
        }

    def _load(self, state: State) -> None:
        for kind, values in state.items():
            vector, discrete = self._stores()[kind]
            for name, value in values.items():
                if name in discrete:
                    discrete[name] = value
                else:
                    vector._abs_set_val(name, value)

    def layout(self) -> dict[str, Any]:
        """Each output's shape and units, and each input's source: equal for copies of a model."""
        outputs = self.group._var_abs2meta["output"].items()
        forms = {name: (meta["shape"], meta["units"]) for name, meta in outputs}
        discrete = dict.fromkeys(self.group._var_allprocs_discrete["output"], "discrete")
        return self.group._conn_global_abs_in2out | forms | discrete

    def _stores(self) -> dict[str, tuple[Any, Any]]:
        group = self.group
        return {
            "input": (group._inputs, group._discrete_inputs or {}),
            "output": (group._outputs, group._discrete_outputs or {}),
            "residual": (group._residuals, {}),
        }

    def _solve_stages(self, closing: bool) -> None:
        if not self._prepared:
            self._solve_stage("pre")
            self._start = self.group._outputs.asarray(copy=True)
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

    def _forget_earlier_failure(self) -> None:
        """A run before the study may have left NaN, from which no solver recovers."""
        for name, meta in self.group._var_abs2meta["output"].items():
            value = self.group._outputs._abs_get_val(name, flat=False)
            if not _is_independent(meta) and not np.all(np.isfinite(value)):
                self.group._outputs._abs_set_val(name, meta["val"])

    def _agree_on(self, outcome: Outcome) -> None:
        """What goes wrong on one of the model's ranks goes wrong on all."""
        for failure, error in self.group.comm.allgather((outcome.failure, portable(outcome.error))):
            outcome.failure = outcome.failure or failure
            outcome.error = outcome.error or error


def with_discrete_marked(model: Group, metadata: Metadata) -> Metadata:
    """OpenMDAO marks a variable as discrete only on the ranks that hold it. This mends the rest."""
    for meta in metadata.values():
        meta["discrete"] = meta["source"] in model._var_allprocs_discrete["output"]
    return metadata


def source_units(model: Group, source: str) -> str | None:
    return model._var_allprocs_abs2meta["output"][source]["units"]


@contextmanager
def apart_from_other_problems() -> Iterator[None]:
    """Lets a copy of a Problem take the name of the original, without a warning."""
    names = openmdao.core.problem._problem_names
    taken = names.copy()
    names[:] = [""] * len(names)  # their count numbers the next default name
    try:
        yield
    finally:
        names[:] = taken


def set_up_silently(problem: Problem) -> None:
    """Finish a worker's setup. Its cases are the parent's to record."""
    problem._rec_mgr.shutdown()
    problem.driver._rec_mgr.shutdown()
    if problem._metadata["setup_status"] < _SetupStatus.POST_SETUP:
        problem.setup()
    problem.final_setup()


def _is_independent(meta: dict[str, Any]) -> bool:
    return "openmdao:indep_var" in meta["tags"]
