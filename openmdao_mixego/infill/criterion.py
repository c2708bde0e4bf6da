"""Constrained expected improvement, in logarithms: log EI + the sum of log PoF."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.history import History
from openmdao_mixego.infill.terms import Improvement, Near, Term, Wall, Within
from openmdao_mixego.surrogates import Surrogates

# The search may lose so many runs, and this share of all, before it keeps to where they succeed.
_FREE_FAILURES = 1
_FAILURE_SHARE = 0.15


@dataclass(frozen=True)
class Criterion:
    """A sum of terms, to be maximised.

    A blur makes every output less certain, by that share of its spread. It shows what a point
    at the foot of a constraint's cliff might be worth after a short climb.
    """

    terms: Sequence[Term]
    blur: float = 0.0

    def __call__(self, points: Floats) -> Floats:
        return self.blurred(points, np.zeros(1))[0]

    def blurred(self, points: Floats, blurs: Floats) -> Floats:
        """The values with each of several further blurs, of shape (blurs, m)."""
        total = np.zeros((len(blurs), len(points)))
        for term in self.terms:
            mean, std = term.surrogate.predict(points)
            extra = (self.blur + blurs[:, None]) * term.surrogate.spread
            total += term(mean, np.hypot(std, extra))[0]
        return total

    def with_gradients(self, points: Floats) -> tuple[Floats, Floats]:
        """The values (m,), and their gradients along the ordered axes (m, d)."""
        values, gradients = [], []
        for term in self.terms:
            mean, std, slopes = term.surrogate.predict_with_gradients(points)
            wide = np.hypot(std, self.blur * term.surrogate.spread)
            value, by_mean, by_wide = term(mean, wide)
            values.append(value)
            gradients.append(by_mean * slopes[0].T + (by_wide * std / wide) * slopes[1].T)
        return np.add.reduce(values), np.add.reduce(gradients).T


class Outlook:
    """Where a study stands, with the runs in flight taken to come out as predicted.

    Attributes
    ----------
    best, worst : the best feasible objective, if any, and the worst of all; both warped.
    size : the size of the best objective, in warped units at that value.
    scale : what gains are measured against: that size, or the objective's spread if less.
    budget_left : the share of the budget that is not yet handed out.
    """

    def __init__(
        self, history: History, surrogates: Surrogates, pending: Floats, budget_left: float
    ) -> None:
        self.surrogates, self.budget_left = surrogates, budget_left
        self._sign = sign = history.formulation.objective.sign
        searched = [bool(run.failure) for run in history.evaluations if run.origin == "search"]
        allowance = _FREE_FAILURES + _FAILURE_SHARE * len(searched)
        # A string of successes makes it bold again: failures at random would keep it wary.
        self._wary = sum(searched) > allowance and any(searched[-6:])
        objective = surrogates.outputs[0]
        self.worst = sign * float(np.nanmax(sign * objective.warp.threshold(history.outputs[:, 0])))
        self.best: float | None = None
        self.size = self.scale = objective.spread
        if history.best and history.best.feasible:
            value = np.array(history.best.objective)
            self.best = float(objective.warp.threshold(value))
            self.size = abs(value.item()) * float(np.exp(objective.warp.log_slope(value)))
            self.scale = float(np.clip(self.size, 1e-3 * objective.spread, objective.spread))
        if len(pending):
            self._believe(pending)

    def criterion(
        self, target: float | None, doubt: float = 1.0, gain: float = 0.0, blur: float = 0.0
    ) -> Criterion:
        """EI x PoF for beating `target` by `gain` times the scale; PoF alone with no target.

        `doubt` multiplies the deviations, though a constraint's are never made smaller.
        """
        terms: list[Term] = []
        if target is not None:
            target -= self._sign * gain * self.scale
            terms.append(Improvement(self.surrogates.outputs[0], target, self._sign, doubt))
        for surrogate, lower, upper, tolerance in self.surrogates.bounds():
            if lower == upper:
                terms.append(Near(surrogate, lower, tolerance))
            else:
                terms.append(Within(surrogate, lower, upper, max(doubt, 1.0)))
        if viability := self.surrogates.viability:
            # A doubting search may also look for an island of success among the failures.
            bold = viability.bold_margin - 0.6 * (doubt > 1)
            terms.append(Wall(viability, viability.safe_margin if self._wary else bold))
        return Criterion(terms, blur)

    def _believe(self, pending: Floats) -> None:
        """A run that may well be feasible must count as the best, or its twin is asked for."""
        likely = self.criterion(None)(pending) > np.log(0.05)
        hoped = self.surrogates.outputs[0].predict(pending)[0][likely].tolist()
        known = [] if self.best is None else [self.best]
        self.best = min(known + hoped, key=lambda value: self._sign * value, default=None)
        self.surrogates = self.surrogates.believing(pending)
