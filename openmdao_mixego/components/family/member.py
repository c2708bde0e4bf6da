"""One member: the user's Problem, built quietly, and always run from the same start."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any

import numpy as np
from openmdao.core.analysis_error import AnalysisError
from openmdao.core.problem import Problem
from openmdao.solvers.nonlinear.broyden import BroydenSolver

from openmdao_mixego.components.declarations import InnerModel
from openmdao_mixego.components.environment import environment
from openmdao_mixego.components.family.layout import read_layout
from openmdao_mixego.components.family.survey import Structure


def build_quietly(build: Callable[[], Problem], folder: Path) -> Problem:
    """The Problem, set up in this process alone, with no reports and any files under `folder`."""
    settings = {"OPENMDAO_REPORTS": "0", "OPENMDAO_USE_MPI": "0", "OPENMDAO_WORKDIR": str(folder)}
    with environment(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The problem name .* already exists")
        problem = build()
        if not isinstance(problem, Problem):
            raise TypeError(f"The family's builder returned {problem!r}. Return the om.Problem.")
        try:
            problem.get_outputs_dir()
        except RuntimeError:  # the one public sign that it is not yet set up
            problem.options["group_by_pre_opt_post"] = False
            problem.setup()
        problem.final_setup()
    return problem


class Member:
    def __init__(self, problem: Problem, inputs: Sequence[str], outputs: Sequence[str]) -> None:
        self.problem, model = problem, problem.model
        self.layout = read_layout(model, inputs, outputs)
        wrt, of = self.layout.inputs.values(), self.layout.outputs.values()
        self.inner_model = InnerModel(
            model, [v.source for v in wrt if not v.discrete], [v.source for v in of]
        )
        metadata = model.get_io_metadata("output", ["shape", "tags"])
        innards = hash(tuple((name, str(meta["shape"])) for name, meta in metadata.items()))
        self.structure = Structure(self.layout.elements, innards)
        self._start = [vector.asarray(copy=True) for vector in model.get_nonlinear_vectors()]
        self._discrete_start = {n: model.get_val(n) for n, m in metadata.items() if m["discrete"]}
        self._has_run = False

    @property
    def is_spent(self) -> bool:
        """Whether a solver remembers the last run, which only building anew can undo."""
        systems = self.problem.model.system_iter(include_self=True, recurse=True)
        return self._has_run and any(_remembers(system.nonlinear_solver) for system in systems)

    def run(self, inputs: Mapping[str, Any]) -> dict[str, Any]:
        model, self._has_run = self.problem.model, True
        for vector, start in zip(model.get_nonlinear_vectors(), self._start, strict=True):
            vector.set_val(start)
        for name, value in self._discrete_start.items():
            model.set_val(name, deepcopy(value) if isinstance(value, np.ndarray | list) else value)
        for name, value in inputs.items():
            model.set_val(self.layout.inputs[name].source, value)
        self.problem.run_model()
        # A solver that meets NaN stops without an error, and may leave its first guess behind.
        for name, residual in model.get_nonlinear_vectors()[2].items():
            if not np.all(np.isfinite(residual)):
                raise AnalysisError(f"the residual of '{name}' is not finite")
        return {name: model.get_val(v.source) for name, v in self.layout.outputs.items()}


def _remembers(solver: Any) -> bool:
    if solver is None:
        return False
    restarts = "restart_from_successful" in solver.options
    return isinstance(solver, BroydenSolver) or (
        restarts and solver.options["restart_from_successful"]
    )
