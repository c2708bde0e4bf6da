"""What OpenMDAO asks of a Driver's private methods: setup, recording, and values for reports."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from numbers import Integral
from typing import Any, Self

import numpy as np
from openmdao.core.driver import Driver, SaveOptResult
from openmdao.core.problem import Problem

from openmdao_mixego.drivers.declarations import Declared
from openmdao_mixego.drivers.evaluators.mpi import model_communicator, study_communicator
from openmdao_mixego.drivers.evaluators.serial import Case
from openmdao_mixego.drivers.model.bindings import (
    Binding,
    Metadata,
    connections,
    with_discrete_marked,
)
from openmdao_mixego.drivers.model.formulate import binding_of, read_variables
from openmdao_mixego.drivers.model.quiet_setup import idle_warnings_ignored
from openmdao_mixego.formulation.levels import is_number
from openmdao_mixego.formulation.variables import LevelledVariable
from openmdao_mixego.storage.values import restored, stored


class LevelAwareDriver(Driver):
    """A Driver whose discrete variables may hold anything, and which records failures truly."""

    _designvars: Metadata
    _responses: Metadata
    _objs: Metadata

    def __new__(cls, *arguments: Any, **options: Any) -> Self:
        if arguments and cls.__init__.__module__.startswith("openmdao_mixego."):
            example = arguments[0] if isinstance(arguments[0], Integral) else 60
            raise TypeError(
                f"{cls.__name__} takes its options by name. "
                f"Write {cls.__name__}(max_evals={example})."
            )
        return super().__new__(cls)

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._declared = Declared()
        self._levelled: dict[str, tuple[LevelledVariable, Binding]] = {}
        self._input_sources: set[str] = set()
        self._open_case = Case()
        self._quiet_setup = ExitStack()
        for feature in ("inequality", "equality", "two_sided", "linear"):
            self.supports[f"{feature}_constraints"] = True
        for feature in ("optimization", "multiple_objectives", "simultaneous_derivatives"):
            self.supports[feature] = True
        self.supports["distributed_design_vars"] = False
        self.supports._read_only = True

    @property
    def _attached_problem(self) -> Problem:
        return self._problem()

    @property
    def _problem_name(self) -> str:
        return self._attached_problem._name

    @property
    def _is_watched(self) -> bool:
        """Whether a recorder or debug_print looks at the model after each run."""
        return self._rec_mgr.has_recorders() or bool(self.options["debug_print"])

    def record_iteration(self) -> None:
        """Record a case, with each level that is an object given by its name."""
        with self._levels_as_names():
            super().record_iteration()

    def _before_recorders_start(self) -> None:
        """Called at each final setup."""

    def _add_notes(self, error: BaseException) -> None:
        """Called with whatever ends a study early."""

    def _get_name(self) -> str:
        return type(self).__name__.removesuffix("Driver")

    def _get_recorder_metadata(self, case_name: str) -> dict[str, Any]:
        failure = self._open_case.failure
        verdict = {"success": int(failure is None), "msg": failure or ""}
        return super()._get_recorder_metadata(case_name) | verdict

    def _setup_comm(self, comm: Any) -> Any:
        if self.options["run_parallel"]:
            return model_communicator(comm, self.options["procs_per_model"])
        return comm

    def _setup_recording(self) -> None:
        if self._rec_mgr.has_recorders():
            problem, run_parallel = self._attached_problem, self.options["run_parallel"]
            if run_parallel and problem.model.comm.rank == 0:
                for recorder in self._rec_mgr:
                    recorder.record_on_process = True
            self._filtered_vars_to_record = names = self._get_vars_to_record()
            if self.recording_options["record_desvars"]:  # a fidelity need not be among them
                names["output"] = sorted({*names["output"], *self._input_sources})
            self._rec_mgr.startup(self, study_communicator(problem.comm, run_parallel))

    def _update_voi_meta(self, model: Any, responses: Metadata, desvars: Metadata) -> Any:
        for metadata in (desvars, responses):
            _refuse_what_openmdao_cannot_hold(with_discrete_marked(model, metadata))
        self._before_recorders_start()
        # A driver is called before and after the model's final setup, but never around it.
        self._quiet_setup.enter_context(idle_warnings_ignored())
        return super()._update_voi_meta(model, responses, desvars)

    def _setup_driver(self, problem: Problem) -> None:
        self._quiet_setup.close()
        with self._discrete_variables_hidden():
            super()._setup_driver(problem)
        self._levelled, self._input_sources = {}, set()
        with suppress(ValueError):  # run_driver reports it; run_model needs no declarations
            for variable, binding in read_variables(problem.model, self._declared):
                self._input_sources.add(binding.source)
                if binding.discrete and isinstance(variable, LevelledVariable):
                    self._levelled[variable.name] = variable, binding
        self._restore_named_levels()

    def _run(self) -> Any:
        """Leave the stages before and after the search to `run`, which checks the problem first."""
        try:
            with SaveOptResult(self):
                self.result.success = not self.run()
        except BaseException as error:
            self._add_notes(error)
            raise
        return self.result

    def _get_voi_val(self, name: str, meta: Mapping[str, Any], *args: Any, **kwargs: Any) -> Any:
        """OpenMDAO's tables need numbers, so any other level appears there as its index."""
        model = self._attached_problem.model
        if not meta["discrete"]:
            if meta["indices"] is None or meta["distributed"]:
                return super()._get_voi_val(name, meta, *args, **kwargs)
            # The base class takes a matrix's row indices for flat ones.
            return np.ravel(binding_of(model, meta).read(model))
        if name not in self._levelled:
            value = model.get_val(meta["source"], get_remote=True)
            return value if np.ndim(value) == 0 else np.ravel(value)
        variable, binding = self._levelled[name]
        numbers = [_as_number(variable, element) for element in variable.split(binding.read(model))]
        return np.array(numbers) if variable.shape else numbers[0]

    @contextmanager
    def _discrete_variables_hidden(self) -> Iterator[None]:
        """The base class's setup fails on them if the model spans several ranks."""
        model = self._attached_problem.model
        tables = [
            with_discrete_marked(model, table)
            for table in (self._designvars, self._responses, self._objs)
        ]
        self._designvars, self._responses, self._objs = (
            {name: meta for name, meta in table.items() if not meta["discrete"]} for table in tables
        )
        try:
            yield
        finally:
            self._designvars, self._responses, self._objs = tables
        self._designvars_discrete = [n for n, meta in self._designvars.items() if meta["discrete"]]

    def _restore_named_levels(self) -> None:
        """After load_case, a variable holds the name that was recorded for its level."""
        model = self._attached_problem.model
        for variable, binding in self._levelled.values():
            elements = variable.split(binding.read(model))
            is_name = [isinstance(e, str) and e in variable.names for e in elements]
            if all(is_name):
                binding.write(model, variable.join([restored(variable, e) for e in elements]))

    @contextmanager
    def _levels_as_names(self) -> Iterator[None]:
        """A recorder would store an object as its class's name, or fail on it."""
        model = self._attached_problem.model
        originals = []
        for variable, binding in self._levelled.values() if self._rec_mgr.has_recorders() else ():
            if all(type(level) in (str, bool) or is_number(level) for level in variable.levels):
                continue
            targets = [t for t, source in connections(model).items() if source == binding.source]
            holders = [(model._discrete_inputs, target) for target in targets]
            named = _named(variable, binding, model.get_val(binding.source, get_remote=True))
            for store, name in [(model._discrete_outputs, binding.source), *holders]:
                if name in store:
                    originals.append((store, name, store[name]))
                    store[name] = named
        try:
            yield
        finally:
            for store, name, value in originals:
                store[name] = value


def declared_levels(driver: Driver) -> dict[str, tuple[Any, ...]]:
    """The levels of each discrete variable, if the driver knows any. Its problem is set up."""
    levelled = driver._levelled if isinstance(driver, LevelAwareDriver) else {}
    return {name: variable.levels for name, (variable, _) in levelled.items()}


def _as_number(variable: LevelledVariable, element: Any) -> float:
    if all(map(is_number, variable.levels)) and is_number(element):
        return element
    index = variable.index_of(element)
    return np.nan if index is None else index


def _named(variable: LevelledVariable, binding: Binding, value: Any) -> Any:
    if binding.positions is None:
        return stored(variable, value)
    name = np.frompyfunc(lambda element: stored(variable, element), 1, 1)
    return name(np.array(value, dtype=object))


def _refuse_what_openmdao_cannot_hold(metadata: Metadata) -> None:
    for name, meta in metadata.items():
        if meta["discrete"] and meta["units"] is not None:
            raise ValueError(f"'{name}' is discrete, so it cannot have units. Drop `units`.")
        if meta["discrete"] and meta.get("type") == "con":
            raise ValueError(
                f"The constraint '{name}' is a discrete output, which OpenMDAO cannot constrain. "
                "Declare it with add_output instead."
            )
