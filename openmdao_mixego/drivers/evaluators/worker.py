"""What runs in an executor's worker: its own copy of the Problem, in its own folder."""

import multiprocessing
import os
import signal
import socket
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from openmdao.core.problem import Problem

from openmdao_mixego.components.environment import environment
from openmdao_mixego.drivers.evaluators.job import GradientOutcome, Job, Outcome, portable
from openmdao_mixego.drivers.evaluators.pickled_objects import PickledObjects, can_pickle
from openmdao_mixego.drivers.model.bindings import Bindings
from openmdao_mixego.drivers.model.copies import apart_from_other_problems, set_up_silently
from openmdao_mixego.drivers.model.driver_overrides import declared_levels
from openmdao_mixego.drivers.model.model import Model, RunOptions
from openmdao_mixego.drivers.model.totals import declared_coloring
from openmdao_mixego.drivers.model.values import State
from openmdao_mixego.formulation.levels import find_level
from openmdao_mixego.formulation.space import Design, Space
from openmdao_mixego.formulation.variables import Categorical, LevelledVariable

_this_thread = threading.local()
# Guards what the threads of a process share: its folder, its environment, OpenMDAO's registries.
_process_lock = threading.Lock()
_folders_left: list[str] = []


@dataclass(frozen=True)
class Assignment:
    """All that a worker needs to copy the parent's model. It goes along with every design."""

    token: str
    parent: str
    folder: Path
    factory: Callable[[], Problem]
    bindings: Bindings
    layout: dict[str, Any]
    arrays: dict[str, np.ndarray]
    objects: dict[str, PickledObjects]
    levels: dict[str, PickledObjects]
    options: RunOptions
    wants_state: bool

    @classmethod
    def of(
        cls, model: Model, space: Space, factory: Callable[[], Problem], wants_state: bool
    ) -> Self:
        whole = {b.source for b in model.bindings.variables.values() if b.positions is None}
        start, layout = model.values.start_values(whole), model.values.layout()
        objects = {
            n: PickledObjects.of(n, [v]) for n, v in start.items() if layout[n] == "discrete"
        }
        arrays = {name: value for name, value in start.items() if name not in objects}
        levels = {name: PickledObjects.of(name, v.levels) for name, v in _levelled(space).items()}
        folder = model.problem.get_outputs_dir("workers", mkdir=True).absolute()
        identity = uuid.uuid4().hex, _process_name(), folder
        coloring = declared_coloring(model.problem.driver, portable=True)
        options = replace(model.options, coloring=coloring)
        copied = model.bindings, layout, arrays, objects, levels, options
        return cls(*identity, factory, *copied, wants_state)


class Delivery(NamedTuple):
    """What comes back from a worker. The state is for the parent's recorders."""

    outcome: Outcome
    state: State
    taken: GradientOutcome | None = None


def with_level_indices(space: Space, design: Design) -> Design:
    """The design as it is sent to a worker."""
    return design | {
        name: [find_level(variable.levels, element) for element in variable.split(design[name])]
        for name, variable in _levelled(space).items()
    }


def run_job(assignment: Assignment, job: Job, attempt: str) -> Delivery:
    """The task that the executor runs. `attempt` keeps one that caches from reusing a result."""
    try:
        outcome, state, taken = _worker(assignment).run(job)
    except Exception as error:
        outcome, state, taken = Outcome(error=error), {}, None
    if assignment.parent != _process_name():
        state = {k: {n: v for n, v in part.items() if can_pickle(v)} for k, part in state.items()}
        outcome = replace(outcome, error=portable(outcome.error))
    return Delivery(outcome, state, taken)


def prepare(assignment: Assignment) -> None:
    _worker(assignment)


class _Worker:
    def __init__(self, assignment: Assignment) -> None:
        self.assignment = assignment
        if assignment.parent != _process_name():
            _leave_ctrl_c_to_the_parent()
        self._folder = assignment.folder / f"{_process_name()}-{threading.get_native_id()}"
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
        shares_parents_process = self.assignment.parent == _process_name()
        with nullcontext() if shares_parents_process else _working_in(self._folder):
            outcome = self._model.solve()
            state = self._state() if self.assignment.wants_state else {}
            taken = self._model.differentiate() if job.wants_gradients(outcome) else None
        return Delivery(outcome, state, taken)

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


def _levelled(space: Space) -> dict[str, LevelledVariable]:
    return {n: v for n, v in space.variables.items() if isinstance(v, LevelledVariable)}


def _process_name() -> str:
    return f"{socket.gethostname()}-{os.getpid()}"
