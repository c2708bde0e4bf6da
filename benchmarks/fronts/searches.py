"""The optimisers, each with its defaults. The peers see an ordered choice by its rank."""

import math
import warnings
from functools import partial
from typing import Any

from benchmarks.fronts.problems import TRADES
from benchmarks.fronts.trial import Trial
from benchmarks.runner import Record
from openmdao_mixego import Optimizer

_POPULATION = 40


def ours(trial: Trial, derivatives: bool = False) -> None:
    optimizer = Optimizer(
        trial.formulation, max_evals=trial.max_evals, seed=trial.seed, derivatives=derivatives
    )
    while designs := optimizer.ask():
        run = trial.run(designs[0])
        wanted = optimizer.wants_gradients(run.design, run.objectives, run.constraints)
        gradients = trial.gradients(run.design) if wanted else None
        optimizer.tell(run.design, run.objectives, run.constraints, gradients=gradients)


def with_optuna(trial: Trial) -> None:
    """GPSampler is given every variable in every run: it draws a conditional one at random."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
    space = trial.formulation.space

    def suggest(proposal: optuna.Trial, column: int) -> float:
        label, count = space.axes[column].label, space.axes[column].count
        if count == math.inf:
            return proposal.suggest_float(label, 0, 1)
        if column in space.categorical:
            return proposal.suggest_categorical(label, range(int(count)))
        return proposal.suggest_int(label, 0, int(count) - 1)

    def objectives(proposal: optuna.Trial) -> list[float]:
        costs, excesses = trial.run_ranks([suggest(proposal, c) for c in range(space.dimension)])
        for number, excess in enumerate(excesses):
            proposal.set_constraint(str(number), excess)
        return costs.tolist()

    sampler = optuna.samplers.GPSampler(seed=trial.seed, deterministic_objective=True)
    directions = ["minimize"] * len(trial.trade.objectives)
    optuna.create_study(sampler=sampler, directions=directions).optimize(
        objectives, n_trials=trial.max_evals
    )


def with_pymoo(trial: Trial) -> None:
    """NSGA-II with pymoo's mixed operators. Its front is taken from all its runs."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core import mixed, problem, variable
    from pymoo.optimize import minimize

    space = trial.formulation.space

    def gene(column: int) -> Any:
        if (count := space.axes[column].count) == math.inf:
            return variable.Real(bounds=(0, 1))
        if column in space.categorical:
            return variable.Choice(options=list(range(int(count))))
        return variable.Integer(bounds=(0, int(count) - 1))

    class Model(problem.ElementwiseProblem):
        def _evaluate(self, genes: dict[str, float], out: dict[str, Any]) -> None:
            out["F"], out["G"] = trial.run_ranks([genes[axis.label] for axis in space.axes])

    model = Model(
        vars={axis.label: gene(column) for column, axis in enumerate(space.axes)},
        n_obj=len(trial.trade.objectives),
        n_ieq_constr=sum(len(c.labels) for c in trial.trade.constraints),
    )
    duplicates = mixed.MixedVariableDuplicateElimination()
    algorithm = NSGA2(
        _POPULATION,
        sampling=mixed.MixedVariableSampling(),
        mating=mixed.MixedVariableMating(eliminate_duplicates=duplicates),
        eliminate_duplicates=duplicates,
    )
    minimize(model, algorithm, ("n_eval", trial.max_evals), seed=trial.seed)


SEARCHES = {
    "values": ours,
    "derivatives": partial(ours, derivatives=True),
    "optuna": with_optuna,
    "nsga2": with_pymoo,
}


def measure(optimizer: str, problem: str, seed: int, max_evals: int) -> Record:
    trial = Trial(TRADES[problem], seed, max_evals)
    SEARCHES[optimizer](trial)
    return trial.record()
