"""The surrogates of a study: one for each output, and one for where the model fails."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from openmdao_mixego.arrays import Floats, Indices, Mask
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.history import History
from openmdao_mixego.formulation.space import Space
from openmdao_mixego.gp.classifier import Classifier
from openmdao_mixego.gp.kernels.mixed import MixedKernel
from openmdao_mixego.gp.partial import PartialPredictor
from openmdao_mixego.gp.process import Predictor, Surrogate
from openmdao_mixego.gp.subset import most_useful
from openmdao_mixego.gp.training import TRAINING_POINTS, Fitter, Observations
from openmdao_mixego.gp.warps import NO_LIMITS, Limits, without_penalties

# Past this many outputs, they share the time that training takes.
_FULLY_TRAINED_OUTPUTS = 20
# The numbers that the Cholesky factors of all the outputs may hold between them.
_FACTOR_ENTRIES = 1e7
# From fewer runs, a conditional constraint's process is too sure: it would bar its architecture.
_RUNS_TO_JUDGE = 3


class Bound(NamedTuple):
    """Limits on a surrogate's own scale. `tolerance` is that of an equality."""

    surrogate: Predictor
    lower: float
    upper: float
    tolerance: float


@dataclass(frozen=True)
class Surrogates:
    """`outputs` follows the formulation's. `viability` is positive where runs succeed.

    Attributes
    ----------
    space : the formulation's, perhaps with rules that have been learnt since.
    observations : how many runs each output has learnt from. With none, its process is a stand-in.
    """

    formulation: Formulation
    outputs: Sequence[Surrogate]
    viability: Classifier | None
    space: Space
    observations: Sequence[int]

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """Means and standard deviations in the user's units, each of shape (m, outputs).

        They are NaN for a constraint that is inactive, or that no run has had.
        """
        moments = [output.warp.moments(*output.predict(points)) for output in self.outputs]
        known = self.formulation.active_outputs(points) & np.greater(self.observations, 0)
        means, deviations = np.where(known, np.transpose(moments, (1, 2, 0)), np.nan)
        return means, deviations

    def bounds(self) -> list[Bound]:
        """What the surrogates must satisfy: each constraint element's limits, then viability."""
        constraints, first = self.formulation.constraints.values(), len(self.formulation.objectives)
        slack = [tolerance for c in constraints for tolerance in c.tolerance / c.scaler]
        limits = output_limits(self.formulation)[first:]
        conditional, learnt = self.formulation.conditional_outputs, self.space.learnt
        bounds = []
        for index, ((lower, upper), tolerance) in enumerate(zip(limits, slack, strict=True), first):
            if not (np.isfinite(lower) or np.isfinite(upper)):
                continue
            low, high, beyond = self.outputs[index].warp.threshold(
                [lower, upper, upper + tolerance]
            )
            output: Predictor = self.outputs[index]
            if conditional[index] or (learnt and learnt.covers(index)):
                output = PartialPredictor(output, partial(self._judges, index), low, high)
            bounds.append(Bound(output, low, high, beyond - high if low == high else 0.0))
        if self.viability:
            bounds.append(Bound(self.viability, 0.0, np.inf, 0.0))
        return bounds

    def believing(self, points: Floats) -> "Surrogates":
        active = self.formulation.active_outputs(points).T
        pairs = zip(self.outputs, active, strict=True)
        return replace(
            self, outputs=[o.believing(points[on]) if on.any() else o for o, on in pairs]
        )

    def within(self, space: Space) -> "Surrogates":
        return replace(self, space=space)

    def _judges(self, output: int, points: Floats) -> Mask:
        """Not where the constraint is inactive, nor where a rule stands for it."""
        judges = self.formulation.active_outputs(points)[:, output]
        if self.formulation.conditional_outputs[output]:
            judges = judges & (self.observations[output] >= _RUNS_TO_JUDGE)
        if (learnt := self.space.learnt) and learnt.covers(output):
            judges = judges & ~learnt.decides(points, output)
        return judges


@dataclass(frozen=True)
class SurrogateFitter:
    """Fits the surrogates of a history. `most_points` is how many `fit_output` can take."""

    fit_output: Fitter
    viability_kernel: MixedKernel
    most_points: int

    def __call__(
        self, history: History, previous: Surrogates | None, rng: np.random.Generator
    ) -> Surrogates:
        limits = output_limits(history.formulation)
        count = min(self.most_points, round(np.sqrt(_FACTOR_ENTRIES / len(limits))))
        usable = usable_rows(history)
        rows = _most_useful_rows(history, usable, count)
        points, outputs = history.points, history.outputs
        effort = min(1.0, _FULLY_TRAINED_OUTPUTS / len(limits))
        fitted, observations = [], []
        for column, (values, own_limits) in enumerate(zip(outputs.T, limits, strict=True)):
            own = rows[np.isfinite(values[rows])]
            if len(own) < _RUNS_TO_JUDGE:  # it may be active only in runs that were left out
                own = usable[np.isfinite(values[usable])][:count]
            observations.append(len(own))
            if not len(own):
                own, values = rows[:2], np.zeros(len(values))
            data = Observations(
                points[own], without_penalties(values[own], own_limits), own_limits, effort
            )
            fitted.append(
                self.fit_output(data, previous.outputs[column] if previous else None, rng)
            )
        viability = self._viability(history, previous.viability if previous else None)
        formulation = history.formulation
        return Surrogates(formulation, fitted, viability, formulation.space, observations)

    def _viability(self, history: History, previous: Classifier | None) -> Classifier | None:
        failed = np.isnan(history.outputs[:, 0])
        if not failed.any():
            return None
        placed = np.flatnonzero(np.isfinite(history.points).all(1))
        rows = _most_useful_rows(history, placed, TRAINING_POINTS)
        signs = np.where(failed[rows], -1.0, 1.0)
        return Classifier(self.viability_kernel, history.points[rows], signs, previous)


def output_limits(formulation: Formulation) -> list[Limits]:
    constraints = formulation.constraints.values()
    pairs = [pair for c in constraints for pair in zip(c.lower, c.upper, strict=True)]
    return [NO_LIMITS] * len(formulation.objectives) + pairs


def runs_to_start(space: Space) -> int:
    """Just enough to start the surrogates, and to see every level."""
    return max([space.dimension + 4, *space.level_counts])


def usable_rows(history: History) -> Indices:
    """The evaluations that a surrogate can learn from."""
    return np.flatnonzero(np.isfinite(np.hstack([history.points, history.costs])).all(1))


def _most_useful_rows(history: History, rows: Indices, count: int) -> Indices:
    """Up to `count` of the rows. If all will be trained on, their order does not matter."""
    outputs = len(history.formulation.output_labels)
    if len(rows) <= min(count, TRAINING_POINTS) and outputs <= _FULLY_TRAINED_OUTPUTS:
        return rows
    points = history.points
    best = points[next(iter(history.ranking()), rows[-1])]
    return rows[most_useful(history.formulation.space, points[rows], best, count)]
