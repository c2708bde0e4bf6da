"""What earlier data and the journal need to know of a model and its recorders."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from openmdao.core.problem import Problem

from openmdao_mixego.drivers.model.model import Model
from openmdao_mixego.storage.data import ModelFacts


def facts_of(model: Model) -> ModelFacts:
    """To be read before any run, while the model holds what the user set."""

    def value_of(name: str, units: str | None) -> Any:
        try:
            return model.group.get_val(name, units=units)
        except (RuntimeError, TypeError) as error:  # on another rank, ambiguous, or in other units
            raise KeyError(name) from error

    bindings = model.bindings.variables | model.bindings.responses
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
