"""SBArchOpt's Gaussian-process optimiser with its defaults, told which variables are active.

The stored results were made with USE_NUMBA_JIT=1, and with SciPy 1.15, whose COBYLA is compiled.
Numba's first compilation uses up a search's whole time limit, so discard that search.
"""

from typing import Any

from pymoo.optimize import minimize
from sb_arch_opt.algo.arch_sbo import get_arch_sbo_gp
from sb_arch_opt.problem import ArchOptProblemBase

from benchmarks.optimizers.ranks import Ranks
from benchmarks.optimizers.with_pymoo import genes
from benchmarks.study import Study
from openmdao_mixego.arrays import Floats, Mask


def search(study: Study) -> None:
    ranks, space = Ranks(study), study.declared.space

    class Model(ArchOptProblemBase):
        def __deepcopy__(self, _: Any) -> "Model":
            return self

        def _is_conditionally_active(self) -> list[bool]:
            return space.hierarchy.conditional.tolist()

        def _correct_x(self, x: Floats, is_active: Mask) -> None:
            is_active[:] = space.active(ranks.points(x))

        def _arch_evaluate(
            self, x: Floats, is_active: Mask, f_out: Floats, g_out: Floats, *_: Any, **__: Any
        ) -> None:
            self._correct_x_impute(x, is_active)
            for row, design in enumerate(x):
                f_out[row], g_out[row] = ranks.run(design)

    model = Model(genes(ranks), n_obj=1, n_ieq_constr=ranks.limit_count)
    first = ranks.of(ranks.initial_points())
    algorithm = get_arch_sbo_gp(model, init_size=len(first), init_sampling=first)
    minimize(model, algorithm, ("n_eval", study.runs_left), seed=study.seed, copy_algorithm=False)
