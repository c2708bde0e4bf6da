"""What runs in an executor's worker: its own copy of the Problem, in its own folder."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from openmdao.core.problem import Problem

from openmdao_mixego.drivers.evaluators.assignment import Assignment, Delivery, process_name
from openmdao_mixego.drivers.evaluators.job import Job, Outcome, portable
from openmdao_mixego.drivers.evaluators.pickled_objects import can_pickle
from openmdao_mixego.drivers.evaluators.receipts import leave_receipt
from openmdao_mixego.drivers.model.driver_overrides import declared_levels
from openmdao_mixego.drivers.model.model import Model
from openmdao_mixego.drivers.model.quiet_setup import (
    apart_from_other_problems,
    environment,
    set_up_silently,
)
from openmdao_mixego.drivers.model.values import State
from openmdao_mixego.formulation.variables import Categorical

_this_thread = threading.local()
# Guards what the threads of a process share: its folder, its environment, OpenMDAO's registries.
_process_lock = threading.Lock()
_folders_left: list[str] = []


def run_job(assignment: Assignment, job: Job, attempt: str) -> Delivery:
    """The task that the executor runs. `attempt` keeps one that caches from reusing a result."""
    try:
        outcome, state, taken = _worker(assignment).run(job)
    except Exception as error:
        outcome, state, taken = Outcome(error=error), {}, None
    if assignment.parent != process_name():
        state = {k: {n: v for n, v in part.items() if can_pickle(v)} for k, part in state.items()}
        outcome = replace(outcome, error=portable(outcome.error))
    return Delivery(outcome, state, taken)


def prepare(assignment: Assignment) -> None:
    _worker(assignment)


class _Worker:
    def __init__(self, assignment: Assignment) -> None:
        self.assignment = assignment
        if assignment.parent != process_name():
            _leave_ctrl_c_to_the_parent()
        self._folder = assignment.folder / f"{process_name()}-{threading.get_native_id()}"
        self._folder.mkdir(parents=True, exist_ok=True)
        problem = _build_problem(assignment.factory, self._folder)
        self._model = Model(problem, assignment.bindings, assignment.options)
        _check_same_layout(assignment.layout, self._model.values.layout())
        own = self._model.values.state()["output"]
        objects = {n: pickled.open([own[n]])[0] for n, pickled in assignment.objects.items()}
        self._model.values.start_from(assignment.arrays | objects)
        own_levels, bindings = declared_levels(problem.driver), assignment.bindings.variables
        self._levelled = [
            Categorical(name, pickled.open(own_levels.get(name, ())), shape=bindings[name].shape)
            for name, pickled in assignment.levels.items()
        ]

    def run(self, job: Job) -> Delivery:
        design = job.design
        levels = {v.name: v.join([v.levels[i] for i in design[v.name]]) for v in self._levelled}
        self._model.place(design | levels)
        shares_parents_process = self.assignment.parent == process_name()
        with nullcontext() if shares_parents_process else _working_in(self._folder):
            outcome = self._model.solve(timed=job.bears_differences is None)
            state = self._state() if self.assignment.wants_state else {}
            if not job.wants_gradients(outcome):
                return Delivery(outcome, state)
            leave_receipt(self.assignment.receipts, job, outcome)
            return Delivery(outcome, state, self._model.differentiate(job.bears_differences))

    def _state(self) -> State:
        state = self._model.values.state()
        for name in self.assignment.objects:  # the parent keeps its own, and needs no copies
            del state["output"][name]
        return state


def _worker(assignment: Assignment) -> _Worker:
    worker = getattr(_this_thread, "worker", None)
    if worker is None or worker.assignment.token != assignment.token:
        worker = _this_thread.worker = _Worker(assignment)
    return worker


def _leave_ctrl_c_to_the_parent() -> None:
    """A terminal interrupts every process at once, which would end the runs in flight."""
    if multiprocessing.parent_process() and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, signal.SIG_IGN)


def _build_problem(factory: Callable[[], Problem], folder: Path) -> Problem:
    settings = {"OPENMDAO_WORKDIR": str(folder), "OPENMDAO_REPORTS": "0"}
    with _process_lock, apart_from_other_problems(), environment(settings):
        problem = factory()
        if not isinstance(problem, Problem):
            raise TypeError(f"problem_factory returned {problem!r}. Return the om.Problem.")
        set_up_silently(problem)
    return problem


def _check_same_layout(parents: dict[str, Any], own: dict[str, Any]) -> None:
    for name in parents | own:
        if parents.get(name) != own.get(name):
            raise ValueError(
                f"problem_factory builds another model than the driver's: they differ at '{name}'. "
                "Build both with the same function."
            )


@contextmanager
def _working_in(folder: Path) -> Iterator[None]:
    """A process has one working folder, so it must not move while any thread's run is going."""
    with _process_lock:
        _folders_left.append(os.getcwd())
        if len(_folders_left) == 1:
            os.chdir(folder)
    try:
        yield
    finally:
        with _process_lock:
            os.chdir(_folders_left.pop())
