"""A search that asks the policy for each run: when it ends, and what it then has to say."""

from dataclasses import replace
from typing import Any

import numpy as np

from openmdao_mixego.arrays import one_blas_thread
from openmdao_mixego.infill.admissible import AdmissibleSet, Level
from openmdao_mixego.infill.local.gradient_check import GradientCheck
from openmdao_mixego.infill.policy.arbiter import Arbiter, Decision
from openmdao_mixego.infill.policy.bid import Bid, SearchState, always
from openmdao_mixego.infill.policy.stopping import INFEASIBLE, MIN_IMPROVEMENT, WAITING, Verdict
from openmdao_mixego.optimizers.algorithms import Algorithm
from openmdao_mixego.optimizers.ask_tell import EXHAUSTED, Status
from openmdao_mixego.optimizers.comparison import LevelStatus, level_statuses
from openmdao_mixego.optimizers.modelled import ModelledSearch
from openmdao_mixego.optimizers.results.optimality import multipliers, optimality
from openmdao_mixego.optimizers.results.trade_table import TradeTable, choice_named

_UNDECIDED = Decision(None, Verdict(False, "the search has hardly begun"), [])
# A variable this many times its scale from the baseline is taken to be running away.
_RUNAWAY = 1e10


class PolicySearch(ModelledSearch):
    """The policy for gradients takes over from the one for values at the first gradient."""

    _algorithm: Algorithm
    _derivatives: bool | str
    _check: GradientCheck
    _compared: list[Level]
    _min_improvement: float
    _noisy: bool
    _arbiter: tuple[bool, Arbiter] | None = None
    _confirmations: list[Bid] | None = None
    _decision, _best_cost = _UNDECIDED, np.inf

    @property
    def uses_derivatives(self) -> bool:
        """Whether gradients are welcome: the search can use them, and has not given them up."""
        return bool(self._derivatives) and not self._check.has_given_up

    @property
    def verdict(self) -> Verdict:
        """Whether the best design is converged, as judged when the last run was chosen."""
        if self._ending == EXHAUSTED and self.front:
            return Verdict(True, EXHAUSTED[1])
        rows, is_single = self.history.front_indices, len(self.formulation.objectives) == 1
        if rows and self._decision.verdict == INFEASIBLE:
            return Verdict(False, "a feasible design has only just been found")
        if rows and is_single and self._decision.verdict.converged:
            held, now = self._best_cost, self.history.costs[rows[0], 0]
            if now < held - MIN_IMPROVEMENT * abs(held):
                return Verdict(False, "the last run found a better design")
        return self._decision.verdict

    @property
    def optimality(self) -> float | None:
        """The scaled first-order (KKT) residual at the best design; None without gradients."""
        return optimality(self.history)

    @property
    def multipliers(self) -> dict[str, Any] | None:
        """By name, what relaxing each active constraint or bound would buy."""
        return multipliers(self.history)

    def trade_table(self, name: str) -> TradeTable:
        """For each level of a discrete variable, best first: its status, best run and gap."""
        axis = choice_named(self.formulation, name)
        return TradeTable(self.history, name, self.level_status(name) if axis.count > 1 else None)

    def level_status(self, name: str) -> list[LevelStatus]:
        """How far the search has got in each level of a discrete variable, in their order."""
        pool = self._arbiter[1].pool if self._arbiter else None
        return level_statuses(self.history, name, self._decision, pool)

    @property
    def _follows_gradients(self) -> bool:
        return self.uses_derivatives and bool(self.history.has_gradients.any())

    def _by_policy(self, admissible: AdmissibleSet, rng: np.random.Generator) -> Bid | None:
        if name := self._runaway():
            return self._end(
                "unbounded",
                f"the objective improves without limit as '{name}' runs away. "
                "Give that a bound, or add the constraint that should stop it",
            )
        bid, verdict, _ = self._decision = self._decide(admissible, rng)
        # Without bounds there is no box to fill, so even a budget that was given is left.
        must_stop = self._min_improvement or (not bid and self._space.unbounded.size)
        if must_stop and (verdict.converged or verdict == WAITING):
            return self._end("converged", "the expected improvement is below min_improvement")
        if must_stop and not bid:
            return self._end("exhausted", "no descent can go further")
        test = always if self._follows_gradients else None
        return bid or Bid(admissible.furthest(rng), "restart", gradient_test=test)

    def _end(self, status: Status, reason: str) -> Bid | None:
        """The runs in flight may yet change the verdict."""
        self._ending = None if self._pending else (status, reason)
        return None

    def _runaway(self) -> str | None:
        """So far out, round-off alone breaks an equality, so infeasible runs count too."""
        columns = self._space.unbounded
        if not columns.size or not self.history.front_indices:
            return None
        reach = np.abs(self.history.points[self.history.ranking()][:, columns]).max(0)
        return self._space.axes[columns[reach.argmax()]].label if reach.max() > _RUNAWAY else None

    def _decide(self, admissible: AdmissibleSet, rng: np.random.Generator) -> Decision:
        by_gradients, algorithm = self._follows_gradients, self._algorithm
        answered, self._answered = self._answered, {}
        if not self._arbiter or self._arbiter[0] != by_gradients:
            policy = (by_gradients and algorithm.gradient_policy) or algorithm.policy
            self._arbiter, answered = (by_gradients, policy(self.history)), {}
        affordable = min(self.budget.runs_left, self.budget.accurate_runs(self.budget.cost_left))
        state = SearchState(
            self.history,
            replace(
                admissible,
                repeats=self._noisy,
                held=self._space.unbounded.tolist() * algorithm.descends,
            ),
            [bid for bid, _ in self._pending],
            max(affordable - len(self._pending), 1),  # a cheaper design than usual may still fit
            self._min_improvement or MIN_IMPROVEMENT,
            rng,
            self._surrogates_for_search,
            self._check,
            self._compared,
            confirmations=self._confirmations,
        )
        self._best_cost = state.best_cost
        with one_blas_thread():
            return self._arbiter[1](state, answered)
