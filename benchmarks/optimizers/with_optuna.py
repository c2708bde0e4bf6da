"""Optuna's GPSampler, told that the model is deterministic.

It is given every variable in every run, since it would draw a conditional one at random.
"""

import optuna

from benchmarks.optimizers.ranks import Ranks
from benchmarks.study import Study


def search(study: Study) -> None:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    ranks = Ranks(study)

    def suggest(trial: optuna.Trial, column: int) -> float:
        name, count = str(column), int(ranks.counts[column])
        if ranks.is_choice[column]:
            return trial.suggest_categorical(name, range(count))
        return trial.suggest_int(name, 0, count - 1) if count else trial.suggest_float(name, 0, 1)

    def objectives(trial: optuna.Trial) -> list[float]:
        costs, excesses = ranks.run([suggest(trial, column) for column in range(len(ranks.counts))])
        for number, excess in enumerate(excesses):
            trial.set_constraint(str(number), excess)
        return costs.tolist()

    first = [] if study.problem.is_front else ranks.of(ranks.initial_points()).tolist()
    options = {"n_startup_trials": len(first)} if first else {}
    sampler = optuna.samplers.GPSampler(seed=study.seed, deterministic_objective=True, **options)
    directions = ["minimize"] * len(study.problem.objectives)
    theirs = optuna.create_study(sampler=sampler, directions=directions)
    for row in first:
        theirs.enqueue_trial({str(c): int(x) if ranks.counts[c] else x for c, x in enumerate(row)})
    theirs.optimize(objectives, n_trials=study.runs_left)
