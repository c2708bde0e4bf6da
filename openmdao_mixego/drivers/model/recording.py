"""A study's runs as cases for the driver's recorders, and what stored runs need of the model."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from openmdao.core.driver import RecordingDebugging
from openmdao.core.problem import Problem
from openmdao.utils.record_util import create_local_meta

from openmdao_mixego.drivers.evaluators.serial import Case
from openmdao_mixego.drivers.model.bindings import scaler
from openmdao_mixego.drivers.model.model import Model
from openmdao_mixego.formulation.evaluation import Gradients
from openmdao_mixego.storage.data import ModelFacts
from openmdao_mixego.storage.quantities import variable_key

if TYPE_CHECKING:
    from openmdao_mixego.drivers.model.driver_overrides import LevelAwareDriver


class DriverRecorders:
    """Numbers the cases on from the driver's present count."""

    def __init__(self, driver: "LevelAwareDriver") -> None:
        self._driver, self._first = driver, driver.iter_count

    @contextmanager
    def case(self, number: int) -> Iterator[Case]:
        driver = self._driver
        driver._open_case = Case("The run raised an exception.")
        driver.iter_count = self._first + number
        try:
            with RecordingDebugging(driver._get_name(), driver.iter_count, driver):
                yield driver._open_case
        finally:
            driver._open_case = Case()
            driver.iter_count += 1

    def record_gradients(self, number: int, gradients: Gradients) -> None:
        """Scaled, as OpenMDAO's own optimisers record them."""
        driver = self._driver
        if not (driver.recording_options["record_derivatives"] and driver._rec_mgr.has_recorders()):
            return
        totals = {}
        for response, meta in driver._responses.items():
            elements = (f"{response}[{index}]" for index in range(meta["global_size"]))
            rows = [gradients[name] for name in ([response] if response in gradients else elements)]
            for variable in rows[0]:
                block = np.vstack([row[variable] for row in rows])
                scale = scaler(meta)[:, None] / scaler(driver._designvars[variable])
                totals[f"{response}!{variable}"] = block * scale
        driver._recording_iter.push((driver._get_name(), self._first + number))
        try:
            metadata = create_local_meta(driver._get_name())
            driver._rec_mgr.record_derivatives(driver, totals, metadata)
        finally:
            driver._recording_iter.pop()


def facts_of(model: Model) -> ModelFacts:
    """To be read before any run, while the model holds what the user set."""

    def value_of(name: str, units: str | None) -> Any:
        try:
            return model.group.get_val(name, units=units)
        except (RuntimeError, TypeError) as error:  # on another rank, ambiguous, or in other units
            raise KeyError(name) from error

    variables, responses = model.bindings.variables, model.bindings.responses
    bindings = {
        variable_key(n) if n in responses else n: b for n, b in variables.items()
    } | responses
    indices = {
        n: b.positions.ravel().tolist() for n, b in bindings.items() if b.positions is not None
    }
    return ModelFacts(indices, value_of)


def files_to_be_replaced(problem: Problem) -> Iterator[str]:
    """The file name of each recorder that has not started. On starting, it deletes that file."""
    systems = list(problem.model.system_iter(include_self=True, recurse=True))
    solvers = [system.nonlinear_solver for system in systems if system.nonlinear_solver]
    searches = [solver.linesearch for solver in solvers if getattr(solver, "linesearch", None)]
    for owner in (problem, problem.driver, *systems, *solvers, *searches):
        for recorder in owner._rec_mgr:
            if not getattr(recorder, "_database_initialized", True):
                yield Path(recorder._filepath).name
