"""The proposer that searches the cheap model, and offers its optimum for an accurate run.

The cheap search is the ordinary one, on runs that are corrected toward the accurate model. So it
has descents, categories and fronts of its own, and with a third level a cheap search too.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.history import History
from openmdao_mixego.formulation.space import Design
from openmdao_mixego.infill.admissible import AdmissibleSet, Level, ranking_in
from openmdao_mixego.infill.fidelity.correction import Correction
from openmdao_mixego.infill.fidelity.pairs import Pairs
from openmdao_mixego.infill.fidelity.rivals import are_near, best_rival
from openmdao_mixego.infill.fidelity.trust import PROMOTION, allowance, margin, trust_region
from openmdao_mixego.infill.policy.bid import Bid, always, scale_of
from openmdao_mixego.optimizers.budget import Budget

if TYPE_CHECKING:
    from openmdao_mixego.optimizers.ego import Optimizer

# A design, with its level, and the bid for it.
Proposal = tuple[Design, Bid]
# The cheap runs in flight, each with how far its level lies below the accurate one.
Running = list[tuple[int, Bid]]


class CheapSearch:
    """`new_search` makes the search of a formulation whose accurate level is the next one down.

    If it `may_explore`, a model whose predictions hold far apart is searched to its own stop. From
    then on, `confirmations` holds the accurate runs that it still asks for.
    """

    _search: "Optimizer"

    def __init__(
        self,
        history: History,
        budget: Budget,
        new_search: Callable[[Formulation], "Optimizer"],
        compared: Sequence[Level],
        least_gain: float,
        noisy: bool,
        may_explore: bool,
    ) -> None:
        self._history, self._budget, self._new_search = history, budget, new_search
        self._compared, self._least_gain, self._noisy = compared, least_gain, noisy
        self._formulation, self._space = history.formulation, history.formulation.space
        assert history.formulation.fidelity
        self._levels = history.formulation.fidelity.cheaper
        self._pairs = Pairs(
            history, History(self._formulation.with_fidelity(self._levels)), may_explore
        )
        # What the search was made from: the counts of accurate runs and of pairs, and the trust.
        self._basis: tuple[int, int, bool] | None = None
        # The best designs, accurate and corrected, when the search last came to its own stop.
        self._explored = np.empty((0, self._space.dimension))
        self.confirmations: list[Bid] | None = None

    def propose(
        self, admissible: AdmissibleSet, running: Running, reserved: float, gradients: bool
    ) -> Proposal | None:
        """A cheap run while that gains more for its cost than the accurate run on offer.

        `reserved` is the cost of all the runs in flight.
        """
        history, pairs, budget, self.confirmations = self._history, self._pairs, self._budget, None
        pairs.update(gradients)
        is_trusted = (errors := pairs.errors_apart) is not None
        price = budget.usual() * (1 + pairs.cheap_has_gradients)
        may_lead = is_trusted or pairs.hold_nearby
        left = allowance(history, price, self.stands_in) if may_lead else None
        cost, count = budget.usual(depth=1), len(running)
        is_spared = budget.spares(count + 1, reserved + 2 * cost)
        may_spend = is_spared and ((left or 0) > cost * count or (is_trusted and self._has_work))
        unpaired = pairs.unpaired(may_spend or is_trusted) if is_spared else []
        if proposal := self._calibration(unpaired, running, gradients):
            return proposal
        if left is None and not is_trusted:
            return None
        self._update(running, gradients, is_trusted)
        offer, test = self._offer(admissible), always if gradients else None
        promotion = None if left is None else offer
        explores = is_trusted and not (self._has_explored or promotion)
        if may_spend and (proposal := self._next_cheap_run(offer, bool(running), explores)):
            return proposal
        if running:
            return None
        if errors is not None and self._has_explored:
            rival = best_rival(history, self._search.history, errors, admissible.taken)
            self.confirmations = [
                Bid(point, PROMOTION, self._least_gain, gradient_test=test, is_unfinished=True)
                for point in ([offer[1].point] if offer else rival)
            ]
        return promotion and (promotion[0], promotion[1]._replace(gradient_test=test))

    @property
    def stands_in(self) -> bool:
        """For the accurate initial design, which a search by gradients has no need of."""
        return not self._history.has_gradients.any() and self._pairs.err_alike

    @property
    def _has_explored(self) -> bool:
        """Restarts vary the best design, so one in another basin or category needs new ones."""
        return bool(are_near(self._space, _best_point(self._history), self._explored).any())

    @property
    def _has_work(self) -> bool:
        """A trusted model explores, and then follows up each accurate run that it chose."""
        return not self._has_explored or self._history.evaluations[-1].source == PROMOTION

    def _calibration(self, rows: list[int], running: Running, gradients: bool) -> Proposal | None:
        for row in rows:
            run, point = self._history.evaluations[row], self._history.points[row]
            if not any(np.array_equal(point, bid.point) for _, bid in running):
                test = always if gradients and run.gradients is not None else None
                design = self._formulation.with_level(run.design, depth=1)
                return design, Bid(point, "calibration", np.inf, gradient_test=test)
        return None

    def _update(self, running: Running, gradients: bool, is_trusted: bool) -> None:
        """A new correction changes every result, so the search starts again from them."""
        history, formulation = self._history, self._formulation
        pairs = self._pairs[self._pairs.best + self._pairs.apart * is_trusted]
        if self._basis == (basis := (len(history), len(pairs), is_trusted)):
            for run in history.cheap[len(self._search.history.runs) :]:
                self._search.receive(self._corrected(run))
            return
        self._correction = Correction(formulation, [*pairs.values()], gradients, self._noisy)
        cheaper = formulation.with_fidelity(self._levels)
        if self._correction.has_slopes and len(formulation.objectives) == 1 and not is_trusted:
            cheaper.space = trust_region(history, next(iter(pairs)))
        self._basis, self._search = basis, self._new_search(cheaper)
        runs = [*map(self._corrected, history.cheap)]
        # A descent takes its radius from the runs after its centre, which were of the old model.
        best = History(cheaper, runs).best if pairs else None
        for run in sorted(runs, key=lambda run: run is best):
            self._search.add(run)
        for depth, bid in running:
            self._search.expect(formulation.with_level(self._space.decode(bid.point), depth))

    def _corrected(self, run: Evaluation) -> Evaluation:
        """It fails too where the accurate model has."""
        cheaper, history = self._search.formulation, self._history
        if run.failure or cheaper.depth_of(run.fidelity):
            return run
        twins = history.rows_at(self._point(run.design))
        failure = history.evaluations[twins[-1]].failure if twins else None
        return self._correction.corrected(replace(run, failure=failure), cheaper)

    def _offer(self, admissible: AdmissibleSet) -> Proposal | None:
        """Of the corrected model's best designs, the one that would gain most on the accurate."""
        history, cheap = self._history, self._search.history
        if not cheap.ranking():
            return None
        is_new, scales = replace(admissible, repeats=False).admits(cheap.points), _scales(cheap)
        gains = {}
        for level in (None, *self._compared):
            own, rivals = (ranking_in(level, each) for each in (cheap, history))
            others = history.costs[[row for row in rivals if history.evaluations[row].feasible]]
            least = history.evaluations[rivals[0]].violation if rivals else np.inf
            for row in own[:1] if level else cheap.front_indices or own[:1]:
                if is_new[row] and cheap.evaluations[row].violation <= least / 2:
                    gains[row] = margin(cheap.costs[row] / scales, others / scales)
        if max(gains.values(), default=0) < self._least_gain:
            return None
        row = max(gains, key=gains.__getitem__)
        return cheap.evaluations[row].design, Bid(cheap.points[row], PROMOTION, gains[row])

    def _next_cheap_run(
        self, offer: Proposal | None, is_waiting: bool, explores: bool
    ) -> Proposal | None:
        """While it `is_waiting` for others, any run is better than an idle worker."""
        search, formulation = self._search, self._formulation
        designs = search.ask()
        if explores and search.verdict.converged:
            self._explored = np.vstack([_best_point(self._history), _best_point(search.history)])
        if not designs:
            return None
        design, request = designs[0], search.request_for(designs[0])
        gain = offer[1].gain if offer and offer[1].gain < np.inf else 0.0
        floor = max(self._least_gain, gain * self._budget.usual(depth=1) / self._budget.usual())
        is_unfinished = request.is_unfinished and not (offer and search.front)
        is_unfinished |= explores and not self._has_explored
        if not (request.worth >= floor or is_unfinished or is_waiting):
            search.withdraw(design)
            return None
        point, test = self._point(design), request.gradient_test
        if test and formulation.depth_of(formulation.level_in(design)) == 1:
            test = self._correction.on_cheap_outputs(test, point)
        return design, Bid(point, str(request.source), request.worth, gradient_test=test)

    def _point(self, design: Design) -> Floats:
        return self._space.encode(self._formulation.without_level(design))


def _best_point(history: History) -> Floats:
    return history.points[history.ranking()[:1]]


def _scales(history: History) -> Floats:
    """What gains are shares of: with several objectives, the spread of each."""
    if len(history.formulation.objectives) == 1:
        return np.array([scale_of(history)])
    scales = np.ptp(history.costs[history.ranking()], axis=0)
    return np.where(scales > 0, scales, 1)
