"""The global surrogates beside the best run, and the criteria that follow from them."""

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.history import History
from openmdao_mixego.gp.surrogates import Surrogates
from openmdao_mixego.infill.criteria.criterion import Criterion
from openmdao_mixego.infill.criteria.terms import Barrier, LogDensity, LogEI, LogPoF, Term

# The search may lose so many runs, and this share of all, before it keeps to where they succeed.
_FREE_FAILURES = 1
_FAILURE_SHARE = 0.15


class GlobalModel:
    """Runs in flight are taken to come out as predicted. `best_cost` is infinite if there is none.

    Attributes
    ----------
    best, worst : the best feasible objective, if any, and the worst of all; both warped.
    scale : the best objective's size in warped units, or the objective's spread if that is less.
    budget_left : the share of the budget that is not yet handed out.
    hopeful : the runs in flight that may well be feasible.
    """

    def __init__(
        self,
        history: History,
        surrogates: Surrogates,
        pending: Floats,
        best_cost: float,
        budget_left: float = 1.0,
    ) -> None:
        self.history, self.surrogates, self.budget_left = history, surrogates, budget_left
        self.hopeful = pending
        self._sign = sign = history.formulation.objective.sign
        searched = [bool(run.failure) for run in history.evaluations if run.origin == "search"]
        allowance = _FREE_FAILURES + _FAILURE_SHARE * len(searched)
        # A string of successes makes it bold again: failures at random would keep it wary.
        self._wary = sum(searched) > allowance and any(searched[-6:])
        objective = surrogates.outputs[0]
        self.worst = sign * float(np.nanmax(sign * objective.warp.threshold(history.outputs[:, 0])))
        self.best: float | None = None
        self.scale = objective.spread
        if best_cost < np.inf:
            value = np.array(sign * best_cost)
            self.best = float(objective.warp.threshold(value))
            size = abs(best_cost) * float(np.exp(objective.warp.log_slope(value)))
            self.scale = float(np.clip(size, 1e-3 * objective.spread, objective.spread))
        if len(pending):
            self._believe(pending)

    def criterion(
        self,
        target: float | None,
        inflation: float = 1.0,
        gain: float = 0.0,
        smoothing: float = 0.0,
    ) -> Criterion:
        """EI x PoF for beating `target` by `gain` times the scale; PoF alone with no target.

        `inflation` multiplies the deviations, though a constraint's are never made smaller.
        """
        terms: list[Term] = []
        if target is not None:
            target -= self._sign * gain * self.scale
            terms.append(LogEI(self.surrogates.outputs[0], target, self._sign, inflation))
        for surrogate, lower, upper, tolerance in self.surrogates.bounds():
            if lower == upper:
                terms.append(LogDensity(surrogate, lower, tolerance))
            else:
                terms.append(LogPoF(surrogate, lower, upper, max(inflation, 1.0)))
        if viability := self.surrogates.viability:
            # An exploring search may also look for an island of success among the failures.
            bold = viability.bold_margin - 0.6 * (inflation > 1)
            terms.append(Barrier(viability, viability.safe_margin if self._wary else bold))
        return Criterion(terms, smoothing)

    def _believe(self, pending: Floats) -> None:
        """A run that may well be feasible must count as the best, or its twin is asked for."""
        likely = self.criterion(None)(pending) > np.log(0.05)
        self.hopeful = pending[likely]
        predicted = self.surrogates.outputs[0].predict(pending)[0][likely].tolist()
        known = [] if self.best is None else [self.best]
        self.best = min(known + predicted, key=lambda value: self._sign * value, default=None)
        self.surrogates = self.surrogates.believing(pending)
