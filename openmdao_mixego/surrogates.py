"""The surrogates of a study: one for each output, and one for where the model fails."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from openmdao_mixego.arrays import Floats, Indices
from openmdao_mixego.formulation import Formulation
from openmdao_mixego.gp.process import Surrogate
from openmdao_mixego.gp.training import Fitter, Observations
from openmdao_mixego.gp.warps import NO_LIMITS, Limits
from openmdao_mixego.history import History


class Bound(NamedTuple):
    """Limits on a surrogate's own scale. `tolerance` is that of an equality."""

    surrogate: Surrogate
    lower: float
    upper: float
    tolerance: float


@dataclass(frozen=True)
class Surrogates:
    """`outputs` follows the formulation's. `viability` is positive where runs succeed."""

    formulation: Formulation
    outputs: Sequence[Surrogate]
    viability: Surrogate | None

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """Means and standard deviations in the user's units, each of shape (m, outputs)."""
        moments = [output.warp.moments(*output.predict(points)) for output in self.outputs]
        means, deviations = np.transpose(moments, (1, 2, 0))
        return means, deviations

    def bounds(self) -> list["Bound"]:
        """What the surrogates must satisfy: each constraint element's limits, then viability."""
        constraints = self.formulation.constraints.values()
        slack = [tolerance for c in constraints for tolerance in c.tolerance / c.scaler]
        limits = output_limits(self.formulation)[1:]
        stated = list(zip(self.outputs[1:], limits, slack, strict=True))
        if self.viability:
            stated.append((self.viability, (0.0, np.inf), 0.0))
        bounds = []
        for surrogate, (lower, upper), tolerance in stated:
            low, high, beyond = surrogate.warp(np.array([lower, upper, upper + tolerance]))
            if np.isfinite(lower) or np.isfinite(upper):
                bounds.append(Bound(surrogate, low, high, beyond - high if low == high else 0.0))
        return bounds

    def believing(self, points: Floats) -> "Surrogates":
        return replace(self, outputs=[output.believing(points) for output in self.outputs])


def output_limits(formulation: Formulation) -> list[Limits]:
    constraints = formulation.constraints.values()
    return [NO_LIMITS, *(pair for c in constraints for pair in zip(c.lower, c.upper, strict=True))]


def usable_rows(history: History) -> Indices:
    """The evaluations that a surrogate can learn from."""
    return np.flatnonzero(np.isfinite(np.hstack([history.points, history.outputs])).all(1))


def fit_surrogates(
    history: History,
    fit_output: Fitter,
    fit_viability: Fitter,
    previous: Surrogates | None,
    rng: np.random.Generator,
) -> Surrogates:
    formulation = history.formulation
    points, outputs = history.points, history.outputs
    rows = usable_rows(history)
    fitted = [
        fit_output(
            Observations(points[rows], outputs[rows, column], limits),
            previous.outputs[column] if previous else None,
            rng,
        )
        for column, limits in enumerate(output_limits(formulation))
    ]
    placed = np.isfinite(points).all(1)
    labels = np.where(np.isfinite(outputs[placed, 0]), 1.0, -1.0)
    viability = None
    if labels.min() < 0:
        data = Observations(points[placed], labels, (0.0, np.inf))
        viability = fit_viability(data, previous.viability if previous else None, rng)
    return Surrogates(formulation, fitted, viability)
