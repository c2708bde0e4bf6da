"""EGObox's Egor: its defaults, on the unit cube, with scaled constraints and our tolerances."""

import tempfile
from pathlib import Path

import egobox
import numpy as np

from benchmarks.compare.trial import Trial, limits
from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.axes import Axis, CategoricalAxis, IntegerAxis, OrdinalAxis
from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.space import Space

# Egor stops when it proposes a point twice. It is restarted until that often yields nothing new.
_IDLE_RESTARTS = 3


def optimize(trial: Trial) -> None:
    search = _Search(trial)
    for point in trial.initial_points:
        trial.run(trial.space.decode(point))
    rng, idle = np.random.default_rng(trial.seed), 0
    while trial.runs_left and idle < _IDLE_RESTARTS and not trial.timed_out:
        runs_left = trial.runs_left
        search.resume(seed=int(rng.integers(2**31)))
        idle = idle + 1 if trial.runs_left == runs_left else 0


def _surrogate(space: Space) -> egobox.GpConfig:
    """The cookbook's recipe: KPLS past ten inputs, where each categorical level is an input."""
    inputs = len(space.ordered) + sum(space.level_counts)
    return egobox.GpConfig(kpls_dim=5 if inputs > 10 else None)


class _Search:
    """Egor's x is our point, but for an integer, which counts up from 0."""

    def __init__(self, trial: Trial) -> None:
        self.trial, self.axes, self.limits = trial, trial.space.axes, limits(trial)
        self.stretch = np.array(
            [a.count - 1 if isinstance(a, IntegerAxis) else 1 for a in self.axes]
        )

    def resume(self, seed: int) -> None:
        """Go on from the runs so far, through a warm start: `x_doe` panics on categories."""
        rows = np.array([self._stored_row(evaluation) for evaluation in self.trial.evaluations])
        specs = [
            (egobox.CstrSpec.eq if limit.is_equality else egobox.CstrSpec.leq)(0, limit.tolerance)
            for limit in self.limits
        ]
        egor = egobox.Egor(
            [_spec(axis) for axis in self.axes],
            cstr_specs=specs or None,
            gp_config=_surrogate(self.trial.space),
        )
        with tempfile.TemporaryDirectory() as folder:
            np.save(Path(folder, "egor_initial_doe.npy"), rows)
            egor.minimize(
                self._model,
                max_iters=self.trial.runs_left,
                outdir=folder,
                warm_start=True,
                seed=seed,
                stop_on_error=True,
            )

    def _model(self, rows: Floats) -> Floats:
        designs = [self.trial.space.decode(x / self.stretch) for x in rows]
        return np.array([self._responses(self.trial.run(design)) for design in designs])

    def _responses(self, evaluation: Evaluation) -> list[float]:
        outputs = self.trial.formulation.outputs(evaluation)
        cost = self.trial.formulation.objective.sign * outputs[0]
        return [cost, *(limit.excess(outputs) for limit in self.limits)]

    def _stored_row(self, evaluation: Evaluation) -> Floats:
        """A run as Egor stores it: categories one-hot, and an equality as two inequalities."""
        x = self.trial.space.encode(evaluation.design) * self.stretch
        cost, *excesses = self._responses(evaluation)
        inputs = [
            axis.positions == value if isinstance(axis, CategoricalAxis) else value
            for axis, value in zip(self.axes, x, strict=True)
        ]
        constraints = [
            [excess, -excess] if limit.is_equality else excess
            for limit, excess in zip(self.limits, excesses, strict=True)
        ]
        return np.hstack([*inputs, cost, *constraints])


def _spec(axis: Axis) -> egobox.XSpec:
    if isinstance(axis, CategoricalAxis):
        return egobox.XSpec(egobox.XType.ENUM, [axis.count])
    if isinstance(axis, OrdinalAxis):
        return egobox.XSpec(egobox.XType.ORD, axis.positions.tolist())
    if isinstance(axis, IntegerAxis):
        return egobox.XSpec(egobox.XType.INT, [0, axis.count - 1])
    return egobox.XSpec(egobox.XType.FLOAT, [0, 1])
