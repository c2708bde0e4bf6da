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
from openmdao_mixego.infill.fidelity.correction import Correction, Pair
from openmdao_mixego.infill.fidelity.trust import PROMOTION, allowance, margin, trust_region
from openmdao_mixego.infill.policy.bid import Bid, always
from openmdao_mixego.optimizers.budget import Budget

if TYPE_CHECKING:
    from openmdao_mixego.optimizers.ego import Optimizer

# A design, with its level, and the bid for it.
Proposal = tuple[Design, Bid]
# The cheap runs in flight, each with how far its level lies below the accurate one.
Running = list[tuple[int, Bid]]


class CheapSearch:
    """`new_search` makes the search of a formulation whose accurate level is the next one down."""

    _search: "Optimizer"

    def __init__(
        self,
        history: History,
        budget: Budget,
        new_search: Callable[[Formulation], "Optimizer"],
        compared: Sequence[Level],
        least_gain: float,
        noisy: bool,
    ) -> None:
        self._history, self._budget, self._new_search = history, budget, new_search
        self._compared, self._least_gain, self._noisy = compared, least_gain, noisy
        self._formulation, self._space = history.formulation, history.formulation.space
        assert history.formulation.fidelity
        self._levels = history.formulation.fidelity.cheaper
        # The cheap runs as they came, and the counts of accurate runs and of pairs that the search
        # was made from.
        self._raw = History(self._formulation.with_fidelity(self._levels))
        self._basis: tuple[int, int] | None = None

    def propose(
        self, admissible: AdmissibleSet, running: Running, reserved: float, gradients: bool
    ) -> Proposal | None:
        """A cheap run while that gains more for its cost than the accurate run on offer.

        `reserved` is the cost of all the runs in flight.
        """
        for run in self._history.cheap[len(self._raw.runs) :]:
            self._raw.add(run)
        price = self._budget.usual() * (1 + (gradients and self._raw.has_gradients.any()))
        if (left := allowance(self._history, price)) is None:
            return None
        cost, count = self._budget.usual(depth=1), len(running)
        may_spend = left > cost * count and self._budget.spares(count + 1, reserved + 2 * cost)
        twins = self._twins()
        if may_spend and (proposal := self._calibration(twins, running, gradients)):
            return proposal
        self._update(
            {row: r for row, r in twins.items() if r and not r.failure}, running, gradients
        )
        offer = self._offer(admissible)
        if may_spend and (proposal := self._next_cheap_run(offer, is_waiting=bool(running))):
            return proposal
        if running or not offer:
            return None
        return offer[0], offer[1]._replace(gradient_test=always if gradients else None)

    def _twins(self) -> dict[int, Evaluation | None]:
        """By the rows of the best accurate runs, the cheap run of the same design."""
        history, raw = self._history, self._raw
        return {
            row: next((raw.evaluations[twin] for twin in raw.rows_at(history.points[row])), None)
            for row in history.ranking()[: 2 * self._space.dimension + 6]
        }

    def _calibration(
        self, twins: dict[int, Evaluation | None], running: Running, gradients: bool
    ) -> Proposal | None:
        for row in (row for row, twin in twins.items() if not twin):
            run, point = self._history.evaluations[row], self._history.points[row]
            if not any(np.array_equal(point, bid.point) for _, bid in running):
                test = always if gradients and run.gradients is not None else None
                design = self._formulation.with_level(run.design, depth=1)
                return design, Bid(point, "calibration", np.inf, gradient_test=test)
        return None

    def _update(self, twins: dict[int, Evaluation], running: Running, gradients: bool) -> None:
        """A new correction changes every result, so the search starts again from them."""
        history, formulation = self._history, self._formulation
        if self._basis == (basis := (len(history), len(twins))):
            for run in history.cheap[len(self._search.history.runs) :]:
                self._search.receive(self._corrected(run))
            return
        pairs = [Pair(history.evaluations[row], twin) for row, twin in twins.items()]
        self._correction = Correction(formulation, pairs, gradients, self._noisy)
        cheaper = formulation.with_fidelity(self._levels)
        if self._correction.has_slopes and len(formulation.objectives) == 1:
            cheaper.space = trust_region(history, next(iter(twins)))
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
        outputs, gradients = self._correction(run)
        responses, twins = cheaper.responses(outputs), history.rows_at(self._point(run.design))
        changed = replace(
            run,
            objective=outputs[0],
            objectives=dict(zip(run.objectives, outputs, strict=False)),
            constraints={name: responses[name] for name in run.constraints},
            failure=history.evaluations[twins[-1]].failure if twins else None,
            gradients=None,
        )
        return cheaper.with_gradients(cheaper.rejudge(changed), gradients)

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

    def _next_cheap_run(self, offer: Proposal | None, is_waiting: bool) -> Proposal | None:
        """While it `is_waiting` for others, any run is better than an idle worker."""
        search, formulation = self._search, self._formulation
        if not (designs := search.ask()):
            return None
        design, request = designs[0], search.request_for(designs[0])
        gain = offer[1].gain if offer and offer[1].gain < np.inf else 0.0
        floor = max(self._least_gain, gain * self._budget.usual(depth=1) / self._budget.usual())
        is_unfinished = request.is_unfinished and not (offer and search.front)
        if not (request.worth >= floor or is_unfinished or is_waiting):
            search.withdraw(design)
            return None
        point, test = self._point(design), request.gradient_test
        if test and formulation.depth_of(formulation.level_in(design)) == 1:
            test = self._correction.on_cheap_outputs(test, point)
        return design, Bid(point, str(request.source), request.worth, gradient_test=test)

    def _point(self, design: Design) -> Floats:
        return self._space.encode(self._formulation.without_level(design))


def _scales(history: History) -> Floats:
    """What gains are shares of: each objective's spread, or a single one's size if that is less."""
    costs = history.costs[history.ranking()]
    scales = np.ptp(costs, axis=0)
    if len(scales) == 1:
        scales = scales.clip(max=max(abs(costs[0, 0]), 1e-3 * np.median(costs - costs.min())))
    return np.where(scales > 0, scales, 1)
