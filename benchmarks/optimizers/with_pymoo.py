"""NSGA-II with pymoo's mixed operators. Its front is taken from all its runs."""

from typing import Any

from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core import mixed
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Choice, Integer, Real, Variable
from pymoo.optimize import minimize

from benchmarks.optimizers.ranks import Ranks
from benchmarks.study import Study

# A genetic algorithm is meant for cheap runs, so it gets many.
POPULATION, RUNS = 40, 1000


def genes(ranks: Ranks) -> list[Variable]:
    def gene(count: int, is_choice: bool) -> Variable:
        if is_choice:
            return Choice(options=list(range(count)))
        return Integer(bounds=(0, count - 1)) if count else Real(bounds=(0, 1))

    return list(map(gene, ranks.counts.tolist(), ranks.is_choice))


def search(study: Study) -> None:
    ranks = Ranks(study)
    variables = {f"x{column}": gene for column, gene in enumerate(genes(ranks))}

    class Model(ElementwiseProblem):
        def _evaluate(self, x: dict[str, float], out: dict[str, Any]) -> None:
            out["F"], out["G"] = ranks.run([x[name] for name in variables])

    model = Model(
        vars=variables, n_obj=len(study.problem.objectives), n_ieq_constr=ranks.limit_count
    )
    duplicates = mixed.MixedVariableDuplicateElimination()
    algorithm = NSGA2(
        POPULATION,
        sampling=mixed.MixedVariableSampling(),
        mating=mixed.MixedVariableMating(eliminate_duplicates=duplicates),
        eliminate_duplicates=duplicates,
    )
    minimize(model, algorithm, ("n_eval", RUNS), seed=study.seed)
