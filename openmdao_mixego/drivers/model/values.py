"""The values in a model: where its runs start from, and how they pass to a copy of it."""

from typing import Any

import numpy as np
from openmdao.components.submodel_comp import SubmodelComp
from openmdao.core.group import Group
from openmdao.solvers.nonlinear.broyden import BroydenSolver

from openmdao_mixego.drivers.model.bindings import is_independent

# The values of a model's variables, by "input", "output" or "residual", then by absolute name.
State = dict[str, dict[str, Any]]


class Values:
    """Every run starts from the outputs that the first one started from.

    So a failed run cannot harm a later one, and a design's results do not depend on which
    process runs it, or after what.
    """

    def __init__(self, group: Group) -> None:
        self._group, self._solvers = group, SolverMemory(group)
        self._forget_earlier_failure()
        self.start_from({})

    def start_from(self, outputs: dict[str, Any]) -> None:
        """From now on, start from these outputs, and from the present values of the rest."""
        self.load({"output": outputs})
        self._start = self._group._outputs.asarray(copy=True)
        metadata = self._group._var_allprocs_discrete["output"]
        _, discrete = self._stores()["output"]
        self._discrete_start = {
            n: _fresh(v) for n, v in discrete.items() if not is_independent(metadata[n])
        }

    def reset(self) -> None:
        self._group._outputs.set_val(self._start)
        self._group._residuals.set_val(0.0)
        self.load({"output": {name: _fresh(value) for name, value in self._discrete_start.items()}})
        self._solvers.erase()

    def state(self) -> State:
        return {
            kind: {name: np.array(value) for name, value in vector._abs_item_iter(flat=False)}
            | dict(discrete.items())
            for kind, (vector, discrete) in self._stores().items()
        }

    def load(self, state: State) -> None:
        for kind, values in state.items():
            vector, discrete = self._stores()[kind]
            for name, value in values.items():
                if name in discrete:
                    discrete[name] = value
                else:
                    vector._abs_set_val(name, value)

    def guesses(self) -> dict[str, np.ndarray]:
        """The outputs that components compute, which solvers take as their first guesses."""
        return {
            name: np.array(self._group._outputs._abs_get_val(name, flat=False))
            for name, meta in self._group._var_abs2meta["output"].items()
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
        outputs = self._group._var_abs2meta["output"].items()
        forms = {name: (meta["shape"], meta["units"]) for name, meta in outputs}
        discrete = dict.fromkeys(self._group._var_allprocs_discrete["output"], "discrete")
        return self._group._conn_global_abs_in2out | forms | discrete

    def _stores(self) -> dict[str, tuple[Any, Any]]:
        group = self._group
        return {
            "input": (group._inputs, group._discrete_inputs or {}),
            "output": (group._outputs, group._discrete_outputs or {}),
            "residual": (group._residuals, {}),
        }

    def _forget_earlier_failure(self) -> None:
        """A run before the study may have left NaN, from which no solver recovers."""
        for name, value in self.guesses().items():
            if not np.all(np.isfinite(value)):
                default = self._group._var_abs2meta["output"][name]["val"]
                self._group._outputs._abs_set_val(name, default)


def _fresh(value: Any) -> Any:
    """A component may change a list or an array in place."""
    return value.copy() if isinstance(value, np.ndarray | list) else value


class SolverMemory:
    """What solvers carry from run to run, and the outputs of the models inside SubmodelComps."""

    def __init__(self, model: Group) -> None:
        systems = list(model.system_iter(include_self=True, recurse=True))
        self._model = model
        self._solvers = [system.nonlinear_solver for system in systems if system.nonlinear_solver]
        inner = [system._subprob.model for system in systems if isinstance(system, SubmodelComp)]
        self._inner = [(SolverMemory(group), group._outputs.asarray(copy=True)) for group in inner]

    def erase(self) -> None:
        for vectors in self._model._vectors.values():
            if "linear" in vectors:  # the first guess of an iterative linear solver
                vectors["linear"].set_val(0.0)
        for solver in self._solvers:
            # With restart_from_successful, a run that follows a failure starts from these.
            solver._output_cache, solver._prev_fail = None, False
            if isinstance(solver, BroydenSolver):
                solver._recompute_jacobian = True
        for memory, outputs in self._inner:
            memory._model._outputs.set_val(outputs)
            memory.erase()
