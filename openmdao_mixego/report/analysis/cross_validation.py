"""The surrogates as the report consults them: a cost, margins, and how far each is trusted."""

from dataclasses import dataclass

import numpy as np

from openmdao_mixego.arrays import Floats, Mask
from openmdao_mixego.formulation.history import History
from openmdao_mixego.gp.process import Surrogate
from openmdao_mixego.optimizers.ego import Optimizer
from openmdao_mixego.report.analysis.coverage import FEWEST_RUNS, LevelDoubt

# A 95% range reaches this many standard deviations to each side.
REACH = 2.0
# In units of an output's spread: round-off, and no violation.
_SLACK = 1e-6
# With fewer runs, a good score may be luck.
_RUNS_TO_JUDGE = 10


@dataclass(frozen=True)
class Validation:
    """Each run's value against its prediction from all the other runs, in the user's units.

    Attributes
    ----------
    explained : 1 - squared error / variance, on the surrogate's scale; NaN for a constant.
    covered : whether each value lies in its predicted range.
    inflation : the factor, at least 1, by which the errors exceed the predicted deviations.
    """

    actual: Floats
    predicted: Floats
    explained: float
    covered: Mask
    inflation: float

    @classmethod
    def of(cls, surrogate: Surrogate) -> "Validation":
        targets, mean, std = surrogate.leave_one_out()
        errors = targets - mean
        explained = 1 - np.mean(errors**2) / targets.var() if np.ptp(targets) else np.nan
        inflation = max(1.0, np.sqrt(np.mean((errors / std) ** 2)))
        inverse = surrogate.warp.inverse
        return cls(
            inverse(targets), inverse(mean), explained, abs(errors) <= REACH * std, inflation
        )

    @property
    def verdict(self) -> str:
        if np.isnan(self.explained) and len(self.actual) >= FEWEST_RUNS:
            return "constant"
        if len(self.actual) < _RUNS_TO_JUDGE:
            return "too few runs"
        if self.explained < 0.5:
            return "poor"
        if self.covered.mean() < 0.8:
            return "overconfident"
        return "good" if self.explained >= 0.9 else "rough"


class ValidatedSurrogates:
    """Surrogates of a history whose constraints are scalars.

    The cost and the margins are on each surrogate's own scale, in units of its spread. Their
    deviations are widened by the `inflation` that leave-one-out finds, and at levels that were
    seldom run.

    Attributes
    ----------
    labels, units, validations : one for each output, the objectives first.
    bounds, bound_labels : one for each margin.
    """

    def __init__(self, history: History, noisy: bool) -> None:
        formulation = history.formulation
        optimizer = Optimizer(formulation, seed=0, noisy=noisy)
        for evaluation in history.evaluations:
            optimizer.add(evaluation)
        self.history, self.space = history, formulation.space
        self.surrogates = optimizer.surrogates()
        self.objective = self.surrogates.outputs[0]
        self.labels = formulation.output_labels
        self.units = [objective.units for objective in formulation.objectives]
        self.units += [constraint.units for constraint in formulation.constraints.values()]
        self.validations = [Validation.of(output) for output in self.surrogates.outputs]
        self.bounds = self.surrogates.bounds()
        self._first = first = len(formulation.objectives)
        self.bound_labels = [*self.labels[first:], "(runs fail)"][: len(self.bounds)]
        self._inflations = [*(scores.inflation for scores in self.validations[first:]), 1.0]
        self._doubt = LevelDoubt(self.space, history.points[~np.isnan(history.costs[:, 0])])
        self._unit = formulation.objective.sign * self.objective.spread

    def cost(self, points: Floats) -> tuple[Floats, Floats]:
        """The mean and the deviation of the objective, turned so that less is better."""
        mean, std = self.objective.predict(points)
        deviation = std * self.validations[0].inflation / abs(self._unit)
        return mean / self._unit, self._widened(deviation, self._doubt(points), 0)

    def value(self, cost: Floats) -> Floats:
        """The objective, in the user's units, that has this cost."""
        return self.objective.warp.inverse(cost * self._unit)

    def margins(self, points: Floats) -> tuple[Floats, Floats]:
        """The mean distance inside each bound, and its deviation, both of shape (m, bounds).

        It is infinite where a constraint is inactive.
        """
        margins, deviations = np.empty((2, len(points), len(self.bounds)))
        for i, bound in enumerate(self.bounds):
            mean, std = bound.surrogate.predict(points)
            inside = np.minimum(mean - bound.lower, bound.upper - mean) + bound.tolerance
            margins[:, i] = inside / bound.surrogate.spread + _SLACK
            deviations[:, i] = std * self._inflations[i] / bound.surrogate.spread
        doubt, exists = self._doubt(points), self.history.formulation.active_outputs(points)
        for i, output in enumerate(range(self._first, len(self.labels))):
            deviations[:, i] = self._widened(deviations[:, i], doubt, output)
            if self.surrogates.observations[output] < FEWEST_RUNS:  # as likely met as not
                margins[:, i], deviations[:, i] = _SLACK, 1.0
            margins[~exists[:, output], i] = np.inf
        return margins, deviations

    def slopes(self, point: Floats) -> Floats:
        """The gradients along the real axes: the cost's in row 0, then each margin's."""
        rows = [self.objective.predict_with_gradients(point[None])[2][0, 0] / self._unit]
        for bound in self.bounds:
            mean, _, slopes = bound.surrogate.predict_with_gradients(point[None])
            inward = 1 if mean[0] - bound.lower < bound.upper - mean[0] else -1
            rows.append(inward * slopes[0, 0] / bound.surrogate.spread)
        return np.array(rows)[:, self.space.real_among_ordered]

    def _widened(self, deviation: Floats, doubt: Floats, output: int) -> Floats:
        """A constant has no spread to measure a doubt by."""
        constant = self.validations[output].verdict == "constant"
        return deviation if constant else np.hypot(deviation, doubt)
