"""The values in a model: where its runs start from, and how they pass to a copy of it."""

from typing import Any

import numpy as np
from openmdao.components.submodel_comp import SubmodelComp
from openmdao.core.group import Group
from openmdao.solvers.nonlinear.broyden import BroydenSolver

from openmdao_mixego.drivers.model.bindings import connections, is_independent

# The values of a model's variables, by "input", "output" or "residual", then by absolute name.
State = dict[str, dict[str, Any]]


class Values:
    """Every run starts from the outputs that the first one started from.

    So a failed run cannot harm a later one, and a design's results do not depend on which
    process runs it, or after what.
    """

    def __init__(self, group: Group) -> None:
        self._group, self._solvers = group, SolverMemory(group)
        self._inputs, self._outputs, self._residuals = group.get_nonlinear_vectors()
        self._forget_earlier_failure()
        self.start_from({})

    def start_from(self, outputs: dict[str, Any]) -> None:
        """From now on, start from these outputs, and from the present values of the rest."""
        self.load({"output": outputs})
        self._start = self._outputs.asarray(copy=True)
        metadata = self._group._var_allprocs_discrete["output"]
        _, discrete = self._stores()["output"]
        self._discrete_start = {
            n: _fresh(v) for n, v in discrete.items() if not is_independent(metadata[n])
        }

    def reset(self) -> None:
        self._outputs.set_val(self._start)
        self._residuals.set_val(0.0)
        self.load({"output": {name: _fresh(value) for name, value in self._discrete_start.items()}})
        self._solvers.erase()

    def state(self) -> State:
        return {
            kind: {name: np.array(value) for name, value in vector.items()} | dict(discrete.items())
            for kind, (vector, discrete) in self._stores().items()
        }

    def load(self, state: State) -> None:
        for kind, values in state.items():
            vector, discrete = self._stores()[kind]
            for name, value in values.items():
                if name in discrete:
                    discrete[name] = value
                else:
                    vector.get_val(name)[:] = np.ravel(value)

    def guesses(self) -> dict[str, np.ndarray]:
        """The outputs that components compute, which solvers take as their first guesses."""
        return {
            name: np.array(self._outputs.get_val(name, flat=False))
            for name, meta in self._metadata().items()
            if not is_independent(meta)
        }

    def start_values(self, designed: set[str]) -> dict[str, Any]:
        """Parameters and first guesses: the outputs, less the discrete ones that each run sets."""
        outputs = self.state()["output"]
        for name, meta in self._group._var_allprocs_discrete["output"].items():
            if name in designed or not is_independent(meta):
                del outputs[name]
        return outputs

    def layout(self) -> dict[str, Any]:
        """Each output's shape and units, and each input's source: equal for copies of a model."""
        outputs = self._metadata().items()
        forms = {name: (meta["shape"], meta["units"]) for name, meta in outputs}
        discrete = dict.fromkeys(self._group._var_allprocs_discrete["output"], "discrete")
        return connections(self._group) | forms | discrete

    def _metadata(self) -> dict[str, dict[str, Any]]:
        """That of this rank's continuous outputs. Its "val" is the default."""
        found = self._group.get_io_metadata("output", ["val", "shape", "units", "tags"])
        return {name: meta for name, meta in found.items() if not meta["discrete"]}

    def _stores(self) -> dict[str, tuple[Any, Any]]:
        group = self._group
        return {
            "input": (self._inputs, group._discrete_inputs or {}),
            "output": (self._outputs, group._discrete_outputs or {}),
            "residual": (self._residuals, {}),
        }

    def _forget_earlier_failure(self) -> None:
        """A run before the study may have left NaN, from which no solver recovers."""
        for name, value in self.guesses().items():
            if not np.all(np.isfinite(value)):
                self.load({"output": {name: self._metadata()[name]["val"]}})


def _fresh(value: Any) -> Any:
    """A component may change a list or an array in place."""
    return value.copy() if isinstance(value, np.ndarray | list) else value


class SolverMemory:
    """What solvers carry from run to run, and the outputs of the models inside SubmodelComps."""

    def __init__(self, model: Group) -> None:
        systems = list(model.system_iter(include_self=True, recurse=True))
        self._model = model
        self._solvers = [system.nonlinear_solver for system in systems if system.nonlinear_solver]
        inner = [system.problem.model for system in systems if isinstance(system, SubmodelComp)]
        vectors = {group: group.get_nonlinear_vectors()[1] for group in inner}
        self._inner = [(SolverMemory(g), v, v.asarray(copy=True)) for g, v in vectors.items()]

    def erase(self) -> None:
        for vector in self._model.get_linear_vectors():  # an iterative solver's first guess
            if vector is not None:
                vector.set_val(0.0)
        for solver in self._solvers:
            # With restart_from_successful, a run that follows a failure starts from these.
            solver._output_cache, solver._prev_fail = None, False
            if isinstance(solver, BroydenSolver):
                solver._recompute_jacobian = True
        for memory, outputs, start in self._inner:
            outputs.set_val(start)
            memory.erase()
