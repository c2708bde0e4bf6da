"""SBArchOpt's Gaussian-process optimiser with its defaults, told which variables are active.

Past ten variables its default is KPLS, which sees inactive variables at their imputed values.
The stored results were made with USE_NUMBA_JIT=1, and with SciPy 1.15, whose COBYLA is compiled.
Numba's first compilation uses up a search's whole time limit, so discard that search.
"""

import warnings
from typing import Any

import numpy as np
from pymoo.core.variable import Choice, Integer, Real
from pymoo.optimize import minimize
from sb_arch_opt.algo.arch_sbo import get_arch_sbo_gp
from sb_arch_opt.problem import ArchOptProblemBase

from benchmarks.architectures.trial import CaseTrial
from benchmarks.compare.trial import limits
from openmdao_mixego.arrays import Floats, Mask


def optimize(trial: CaseTrial) -> None:
    warnings.simplefilter("ignore")
    problem = _Problem(trial)
    first = problem.ranks(trial.initial_points)
    algorithm = get_arch_sbo_gp(problem, init_size=len(first), init_sampling=first)
    minimize(problem, algorithm, ("n_eval", trial.runs_left), seed=trial.seed, copy_algorithm=False)


class _Problem(ArchOptProblemBase):
    """A real variable is its coordinate, and a discrete one the rank of its level."""

    def __init__(self, trial: CaseTrial) -> None:
        self._trial, self._space, self._limits = trial, trial.declared.space, limits(trial)
        self._counts = np.array([self._space.axes[c].count for c in self._space.discrete])
        variables: list[Any] = [Real(bounds=(0, 1)) for _ in self._space.axes]
        for column, count in zip(self._space.discrete, self._counts.tolist(), strict=True):
            is_choice = column in self._space.categorical
            variables[column] = (
                Choice(options=list(range(count))) if is_choice else Integer(bounds=(0, count - 1))
            )
        super().__init__(variables, n_obj=1, n_ieq_constr=len(self._limits))

    def __deepcopy__(self, _: Any) -> "_Problem":
        return self

    def ranks(self, points: Floats) -> Floats:
        x, ordered = points.copy(), ~np.isin(self._space.discrete, self._space.categorical)
        x[:, self._space.discrete] = np.round(
            x[:, self._space.discrete] * np.where(ordered, self._counts - 1, 1)
        )
        return x

    def _points(self, x: Floats) -> Floats:
        quantiles = np.array(x, dtype=float)
        quantiles[:, self._space.discrete] = (x[:, self._space.discrete] + 0.5) / self._counts
        return self._space.spread(quantiles)

    def _is_conditionally_active(self) -> list[bool]:
        return self._space.hierarchy.conditional.tolist()

    def _correct_x(self, x: Floats, is_active: Mask) -> None:
        is_active[:] = self._space.active(self._points(x))

    def _arch_evaluate(
        self, x: Floats, is_active: Mask, f_out: Floats, g_out: Floats, *_: Any, **__: Any
    ) -> None:
        self._correct_x_impute(x, is_active)
        for row, design in enumerate(self._space.designs(self._points(x))):
            outputs = self._trial.formulation.outputs(self._trial.run(design))
            f_out[row] = self._trial.formulation.objective.sign * outputs[0]
            g_out[row] = [limit.excess(outputs) - limit.tolerance for limit in self._limits]
