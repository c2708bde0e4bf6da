"""What OpenMDAO's solvers carry from one run into the next, besides the model's outputs."""

from openmdao.components.submodel_comp import SubmodelComp
from openmdao.core.group import Group
from openmdao.solvers.nonlinear.broyden import BroydenSolver


class SolverMemory:
    """That of a model, and of the models inside its SubmodelComps, whose outputs count too."""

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
