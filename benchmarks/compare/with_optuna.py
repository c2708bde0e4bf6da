"""Optuna's GPSampler, told that the model is deterministic."""

import warnings

import numpy as np
import optuna

from benchmarks.compare.trial import Trial, limits
from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.axes import Axis, CategoricalAxis


def optimize(trial: Trial) -> None:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
    axes, constraints = trial.space.axes, limits(trial)

    def objective(proposal: optuna.Trial) -> float:
        point = np.array([_suggest(proposal, axis) for axis in axes])
        outputs = trial.formulation.outputs(trial.run(trial.space.decode(point)))
        for number, limit in enumerate(constraints):
            # Optuna has neither tolerances nor equalities: widen the limit, and make a band.
            for side in (1, -1) if limit.is_equality else (1,):
                excess = side * limit.excess(outputs) - limit.tolerance
                proposal.set_constraint(f"{number}:{side}", excess)
        return float(trial.formulation.objective.sign * outputs[0])

    sampler = optuna.samplers.GPSampler(
        seed=trial.seed, n_startup_trials=trial.benchmark.n_doe, deterministic_objective=True
    )
    study = optuna.create_study(sampler=sampler)
    for point in trial.initial_points:
        study.enqueue_trial({a.label: _parameter(a, x) for a, x in zip(axes, point, strict=True)})
    study.optimize(objective, n_trials=trial.runs_left)


def _suggest(proposal: optuna.Trial, axis: Axis) -> float:
    """A coordinate. An integer or an ordinal is asked for by its rank, which keeps its order."""
    if axis.count == np.inf:
        return proposal.suggest_float(axis.label, 0, 1)
    if isinstance(axis, CategoricalAxis):
        return proposal.suggest_categorical(axis.label, range(int(axis.count)))
    return _positions(axis)[proposal.suggest_int(axis.label, 0, int(axis.count) - 1)]


def _parameter(axis: Axis, coordinate: float) -> float:
    if axis.count == np.inf:
        return float(coordinate)
    return int(np.abs(_positions(axis) - coordinate).argmin())


def _positions(axis: Axis) -> Floats:
    return axis.spread((np.arange(axis.count) + 0.5) / axis.count)
