"""A model's total derivatives, by the continuous design variables alone."""

import copy
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from openmdao.core.component import Component
from openmdao.core.driver import Driver
from openmdao.core.group import Group
from openmdao.core.problem import Problem
from openmdao.core.total_jac import _TotalJacInfo
from openmdao.utils.coloring import ColoringMeta
from openmdao.utils.indexer import indexer
from openmdao.utils.om_warnings import DriverWarning, issue_warning

from openmdao_mixego.drivers.model.bindings import Binding, Bindings
from openmdao_mixego.drivers.model.idle_warnings import idle_warnings_ignored
from openmdao_mixego.drivers.model.undefined_outputs import undefined_partials_as_zero
from openmdao_mixego.formulation.evaluation import Gradients


class Totals:
    """Unscaled, in the declared units, at the design that the model has just been run at.

    OpenMDAO's modes and colouring work from a driver's tables, and fail on a discrete variable
    there. So they are shown a stand-in driver, whose tables hold just what the bindings name.
    """

    def __init__(self, problem: Problem, bindings: Bindings, coloring: ColoringMeta) -> None:
        self._problem, self._coloring = problem, copy.copy(coloring)
        self._of, self._wrt = bindings.responses, bindings.continuous
        self._jacobian: _TotalJacInfo | None = None

    def __call__(self) -> Gradients:
        with idle_warnings_ignored(), undefined_partials_as_zero(self._problem.model):
            if self._jacobian is None:  # a colouring can be found only once the model has been run
                self._jacobian = self._new_jacobian()
            blocks = self._jacobian.compute_totals()
        return {
            response: {
                variable: blocks[response][variable] * (of.unit_factor / wrt.unit_factor)
                for variable, wrt in self._wrt.items()
            }
            for response, of in self._of.items()
        }

    def _new_jacobian(self) -> _TotalJacInfo:
        problem, model = self._problem, self._problem.model
        printing = "totals" in problem.driver.options["debug_print"] and model.comm.rank == 0
        with _driven_by(problem, self._stand_in()):
            return _TotalJacInfo(
                problem,
                of=None,
                wrt=None,
                return_format="dict",
                approx=model._owns_approx_jac,
                debug_print=printing,
                driver_scaling=False,
            )

    def _stand_in(self) -> Driver:
        real, driver = self._problem.driver, Driver()
        driver._problem, driver._dist_driver_vars = real._problem, real._dist_driver_vars
        driver._designvars = self._table(self._wrt, real._designvars)
        driver._responses = driver._cons = self._table(self._of, real._responses)
        driver._objs, driver._lin_dvs, driver._nl_dvs = {}, {}, driver._designvars
        driver._coloring_info = self._usable_coloring()
        return driver

    def _usable_coloring(self) -> ColoringMeta:
        if self._coloring.dynamic and (name := _with_shifting_sparsity(self._problem.model)):
            issue_warning(
                f"The declared colouring is not used: the sparsity of '{name}' is found from its "
                "values, and may change with its discrete inputs. Declare its partials with rows "
                "and cols that suit every level, or drop the driver's colouring.",
                category=DriverWarning,
            )
            return ColoringMeta()
        if (fixed := self._coloring.coloring) and fixed._shape != self._shape():
            # It was made for another optimiser, which treats linear constraints apart.
            self._coloring.coloring, self._coloring.dynamic = None, True
        return self._coloring

    def _shape(self) -> tuple[int, ...]:
        return tuple(sum(b.size for b in side.values()) for side in (self._of, self._wrt))

    def _table(self, bindings: Mapping[str, Binding], real: Mapping[str, Any]) -> dict[str, Any]:
        table = {}
        for name, binding in bindings.items():
            source = self._problem.model._var_allprocs_abs2meta["output"][binding.source]
            positions = np.ravel(binding.positions)  # type: ignore[arg-type]
            is_whole = np.array_equal(positions, np.arange(source["global_size"]))
            shape = (source["global_size"],)
            table[name] = {
                "name": binding.source,
                "alias": name,
                "source": binding.source,
                "indices": None if is_whole else indexer(positions, shape, flat_src=True),
                "flat_indices": True,
                "size": source["size"] if is_whole else binding.size,
                "global_size": binding.size,
                "distributed": source["distributed"],
                "linear": False,
                "cache_linear_solution": False,  # it would carry one run's answer into the next
                "parallel_deriv_color": real.get(name, {}).get("parallel_deriv_color"),
            }
        return table


def declared_coloring(driver: Driver, portable: bool = False) -> ColoringMeta:
    """What the user asked of `declare_coloring`. A `portable` one is found anew, and silently."""
    declared = driver._coloring_info
    coloring = declared.copy()
    coloring.randomize_subjacs = declared.randomize_subjacs
    coloring.randomize_seeds = declared.randomize_seeds
    coloring.dynamic = declared.dynamic or declared.static is not None
    if portable:
        coloring.show_summary = coloring.show_sparsity = False
    elif declared.static is not None:
        coloring.coloring = declared.coloring
    return coloring


def _with_shifting_sparsity(model: Group) -> str | None:
    """A component whose zeros at the first design say nothing of those at other levels."""
    names = [
        component.pathname
        for component in model.system_iter(typ=Component)
        if component._discrete_inputs
        and (component.matrix_free or component._coloring_info.dynamic)
    ]
    if model.comm.size > 1:
        names = [name for part in model.comm.allgather(names) for name in part]
    return next(iter(names), None)


@contextmanager
def _driven_by(problem: Problem, driver: Driver) -> Iterator[None]:
    """The communicator goes too, or a colouring would wait for the ranks of other models."""
    real = problem._driver, problem.comm
    problem._driver, problem.comm = driver, problem.model.comm
    try:
        yield
    finally:
        problem._driver, problem.comm = real
