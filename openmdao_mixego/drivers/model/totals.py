"""A model's total derivatives, by the continuous design variables alone, as a sparse matrix."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from functools import cached_property, partial
from typing import Any

import numpy as np
from openmdao.core.component import Component
from openmdao.core.driver import Driver
from openmdao.core.group import Group
from openmdao.core.problem import Problem
from openmdao.core.total_jac import _TotalJacInfo
from openmdao.utils.coloring import Coloring, ColoringMeta, _compute_total_coloring_context
from openmdao.utils.indexer import indexer
from scipy.sparse import csr_array

from openmdao_mixego.arrays import Floats, Mask
from openmdao_mixego.drivers.model.bindings import Binding, Bindings
from openmdao_mixego.drivers.model.coloring import ColoringRequest, find_coloring
from openmdao_mixego.drivers.model.quiet_setup import idle_warnings_ignored

# How far two linear solves of one derivative may differ, as a share of its terms.
_SOLVE_ERROR = 1e-6


class Totals:
    """Unscaled, in the declared units, at the design that the model has just been run at.

    A colouring takes the zeros of one design for those of all, which a level or a branch may
    belie. So one more solve checks each coloured Jacobian, and a colouring that fails is widened.
    """

    def __init__(
        self, problem: Problem, bindings: Bindings, request: ColoringRequest | None
    ) -> None:
        self._problem, self._of, self._wrt = problem, bindings.responses, bindings.continuous
        self._request = None if problem.model._owns_approx_jac else request
        self._factors = [
            np.repeat([b.unit_factor for b in side.values()], [b.size for b in side.values()])
            for side in (self._of, self._wrt)
        ]
        self._jacobian: _Jacobian | None = None
        self._sparsity = csr_array(tuple(map(len, self._factors)), dtype=bool)
        self._tolerance: Floats | float = _SOLVE_ERROR

    def __call__(self) -> csr_array:
        if not (self._of and self._wrt):
            return csr_array(self._sparsity.shape)
        with idle_warnings_ignored(), _undefined_partials_as_zero(self._problem.model):
            self._jacobian = self._jacobian or self._first_jacobian()
            matrix = self._jacobian.compute()
            if self._jacobian.coloring:
                matrix = self._checked(self._jacobian, matrix)
        matrix = self._jacobian.without_irrelevant(matrix)
        of, wrt = self._factors
        matrix.data *= np.repeat(of, np.diff(matrix.indptr)) / wrt[matrix.indices]
        return matrix

    def _first_jacobian(self) -> "_Jacobian":
        request = self._request
        if request is None:
            return self._new_jacobian()
        # One made for another optimiser has another shape, if that treats linear constraints apart.
        if request.fixed and request.fixed.sparsity.shape == self._sparsity.shape:
            self._sparsity = csr_array(request.fixed.sparsity, dtype=bool)
            return self._new_jacobian(request.fixed)
        randomised = _compute_total_coloring_context(self._problem, None)
        with randomised if request.randomize_subjacs else nullcontext():
            sizes = abs(self._new_jacobian(silent=True).compute())
        sizes.data = np.nan_to_num(sizes.data, nan=1.0, posinf=1.0)
        return self._coloured_for(sizes > request.tol * sizes.max())

    def _checked(self, jacobian: "_Jacobian", matrix: csr_array) -> csr_array:
        errors = jacobian.errors_of(matrix)
        is_wrong = bool(np.any(errors > self._tolerance))
        if (comm := self._problem.model.comm).size > 1:
            is_wrong = any(comm.allgather(is_wrong))
        if not is_wrong:
            return matrix
        matrix = self._new_jacobian().compute()
        sparsity = self._sparsity + matrix.astype(bool)
        if sparsity.nnz > self._sparsity.nnz:
            self._jacobian, self._tolerance = self._coloured_for(sparsity), _SOLVE_ERROR
        else:  # the colouring was right, and the linear solver is loose
            self._tolerance = np.fmax(self._tolerance, 10 * errors)
        return matrix

    def _coloured_for(self, sparsity: csr_array) -> "_Jacobian":
        assert self._request
        self._sparsity, mode = sparsity, self._problem._orig_mode
        rows, columns = ({n: b.size for n, b in side.items()} for side in (self._of, self._wrt))
        return self._new_jacobian(find_coloring(sparsity, mode, rows, columns, self._request))

    def _new_jacobian(self, coloring: Coloring | None = None, silent: bool = False) -> "_Jacobian":
        is_printed = "totals" in self._problem.driver.options["debug_print"] and not silent
        return _Jacobian(self._problem, self._of, self._wrt, coloring, is_printed)


class _Jacobian:
    """OpenMDAO's linear solves, in the units of the sources."""

    def __init__(
        self,
        problem: Problem,
        of: Mapping[str, Binding],
        wrt: Mapping[str, Binding],
        coloring: Coloring | None,
        is_printed: bool,
    ) -> None:
        self._model, self._of, self._wrt, self.coloring = problem.model, of, wrt, coloring
        holder = ColoringMeta(min_improve_pct=-np.inf)
        holder.coloring = coloring
        self._info = _TotalJacInfo(
            problem,
            of=None,
            wrt=None,
            return_format="dict",
            approx=self._model._owns_approx_jac,
            debug_print=is_printed and self._model.comm.rank == 0,
            driver_scaling=False,
            coloring_info=holder,
            driver=_stand_in(problem, of, wrt),
        )
        # These three read the dense array back.
        if not (is_printed or self._model._owns_approx_jac or self._model.comm.size > 1):
            self._info.J = _Entries(self._info.J.shape)
            self._info.J_dict = self._info.J_final = {}

    def compute(self) -> csr_array:
        self._info.compute_totals()
        table = self._info.J
        return table.matrix() if isinstance(table, _Entries) else csr_array(table)

    def without_irrelevant(self, matrix: csr_array) -> csr_array:
        """Where a response does not depend on a variable, a solve may still leave an entry."""
        rows, columns = (
            np.repeat(np.arange(len(side)), [binding.size for binding in side.values()])
            for side in (self._of, self._wrt)
        )
        matrix.data *= self._relevant[rows.repeat(np.diff(matrix.indptr)), columns[matrix.indices]]
        matrix.eliminate_zeros()
        return matrix

    @cached_property
    def _relevant(self) -> Mask:
        """By response and variable, as OpenMDAO's graph of the declared partials has it."""
        relevance, table = self._info.relevance, []
        for response in self._of.values():
            with relevance.all_seeds_active(), relevance.seeds_active(None, (response.source,)):
                table.append([relevance.is_relevant(each.source) for each in self._wrt.values()])
        return np.array(table, dtype=bool)

    def errors_of(self, matrix: csr_array) -> Floats:
        """How far its product with a random vector is from a solve's, as shares of the terms."""
        assert self.coloring
        mode, seeded, read = self.coloring.modes()[0], self._wrt, self._of
        if mode == "rev":
            matrix, seeded, read = csr_array(matrix.T), read, seeded
        largest = abs(matrix).max(axis=0).toarray().ravel()
        seed = np.random.default_rng(0).uniform(1, 2, len(largest))
        seed /= np.where((largest > 0) & np.isfinite(largest), largest, 1)
        seed *= np.concatenate([np.full(b.size, not self._is_split(b)) for b in seeded.values()])
        terms = abs(matrix) @ seed + _SOLVE_ERROR  # with room for rounding where there are none
        return np.abs(matrix @ seed - self._solve(mode, seeded, seed, read)) / terms

    def _solve(
        self, mode: str, seeded: Mapping[str, Binding], seed: Floats, read: Mapping[str, Binding]
    ) -> Floats:
        """The model is still linearised. What another rank holds, or holds part of, is NaN."""
        model, relevance = self._model, self._info.relevance
        _, outputs, residuals = vectors = model.get_linear_vectors()
        given, found = (residuals, outputs) if mode == "fwd" else (outputs, residuals)
        for vector in vectors:
            vector.set_val(0.0)
        ends = np.cumsum([binding.size for binding in seeded.values()])
        for binding, part in zip(seeded.values(), np.split(seed, ends[:-1]), strict=True):
            if (view := self._view(given, binding)) is not None:
                np.subtract.at(view, np.ravel(binding.positions), part)  # type: ignore[arg-type]
        with (
            self._info._totjac_context(),
            relevance.active(model.linear_solver.use_relevance()),
            relevance.all_seeds_active(),
        ):
            model.run_solve_linear(mode)
        views = [(self._view(found, binding), binding) for binding in read.values()]
        return np.concatenate(
            [np.full(b.size, np.nan) if v is None else v[b.positions].ravel() for v, b in views]
        )

    def _view(self, vector: Any, binding: Binding) -> Floats | None:
        if binding.source not in vector or self._is_split(binding):
            return None
        return vector.get_val(binding.source)

    def _is_split(self, binding: Binding) -> bool:
        meta = self._model._var_allprocs_abs2meta["output"][binding.source]
        return meta["distributed"] and self._model.comm.size > 1


class _Entries:
    """Stands in for OpenMDAO's dense Jacobian, to which it writes one row or column at a time."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.shape = shape
        self._parts: list[tuple[Any, Any, Floats]] = []

    def __setitem__(self, place: Any, values: Floats) -> None:
        if isinstance(place, slice):  # J[:] = 0
            self._parts = [(np.empty(0, int), np.empty(0, int), np.empty(0))]
        elif place[0] is not None and place[1] is not None:
            kept = np.flatnonzero(values)
            rows, columns = (
                np.asarray(at)[kept] if np.ndim(at) else np.full(len(kept), at) for at in place
            )
            self._parts.append((rows, columns, values[kept]))

    def matrix(self) -> csr_array:
        rows, columns, values = map(np.concatenate, zip(*self._parts, strict=True))
        self._parts = []
        return csr_array((values, (rows, columns)), shape=self.shape)


def _stand_in(problem: Problem, of: Mapping[str, Binding], wrt: Mapping[str, Binding]) -> Driver:
    """OpenMDAO works from a driver's tables, and fails on a discrete variable there."""
    real, driver = problem.driver, Driver()
    driver._dist_driver_vars = real._dist_driver_vars
    driver._designvars = driver._nl_dvs = _table(problem.model, wrt, real._designvars)
    driver._responses = driver._cons = _table(problem.model, of, real._responses)
    driver._objs, driver._lin_dvs = {}, {}
    return driver


def _table(
    model: Group, bindings: Mapping[str, Binding], real: Mapping[str, Any]
) -> dict[str, Any]:
    table = {}
    for name, binding in bindings.items():
        source = model._var_allprocs_abs2meta["output"][binding.source]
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


@contextmanager
def _undefined_partials_as_zero(model: Group) -> Iterator[None]:
    """An inactive constraint may be NaN in a sound run, and zero times NaN would spoil the rest."""
    components = model.system_iter(typ=Component)
    affected = [
        each
        for each in components
        if not np.isfinite(each.get_nonlinear_vectors()[1].asarray()).all()
    ]
    for component in affected:
        component._linearize = partial(_linearize, component)
    try:
        yield
    finally:
        for component in affected:
            del component._linearize


def _linearize(component: Component, *args: Any, **kwargs: Any) -> None:
    type(component)._linearize(component, *args, **kwargs)
    for (output, _), meta in component._subjacs_info.items():
        if isinstance(values := meta["val"], np.ndarray):
            undefined = ~np.isfinite(component.get_nonlinear_vectors()[1].get_val(output))
            rows = undefined if meta["rows"] is None else undefined[meta["rows"]]
            values[rows] = np.where(np.isfinite(values[rows]), values[rows], 0.0)
