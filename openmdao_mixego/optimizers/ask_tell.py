"""The bookkeeping that every search shares: the budget, the history, and the runs in flight."""

import math
import secrets
import time
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any, Literal

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.evaluation import Evaluation, Origin
from openmdao_mixego.formulation.fidelity import positive
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.history import History, all_failed
from openmdao_mixego.formulation.linear import LinearLearner
from openmdao_mixego.formulation.space import Design, Space
from openmdao_mixego.infill.admissible import AdmissibleSet
from openmdao_mixego.infill.policy.bid import Bid
from openmdao_mixego.optimizers.budget import Budget
from openmdao_mixego.optimizers.initial_design import latin_hypercube
from openmdao_mixego.optimizers.request import Request

Status = Literal["converged", "max_evals", "max_cost", "exhausted", "unbounded"]

EXHAUSTED: tuple[Status, str] = "exhausted", "every design has been tried"

_ELITES = 20
# A design that is told with rounded numbers still answers the one asked for, within this distance.
_ROUNDING = 0.02


class AskTell(ABC):
    """Hands out designs and takes their results. A subclass says which design comes next."""

    _may_repeat = False

    def __init__(
        self,
        formulation: Formulation,
        max_evals: int,
        initial_designs: Iterable[Mapping[str, Any]],
        seed: int | None,
        reference_point: Mapping[str, float] | None = None,
        max_cost: float | None = None,
    ) -> None:
        self.formulation = formulation
        self.max_evals = whole_number("max_evals", max_evals, least=1)
        self.seed = secrets.randbits(32) if seed is None else whole_number("seed", seed, least=0)
        self.history = History(formulation, reference_point=reference_point)
        self.budget = Budget(self.history, self.max_evals, max_cost)
        self._space, self._linear = formulation.space, LinearLearner(self.history)
        self._initial_designs = [self._checked(n, d) for n, d in enumerate(initial_designs, 1)]
        self._given_points = self._stacked([self._space.encode(d) for d in self._initial_designs])
        if len(self._initial_designs) > self.max_evals:
            raise ValueError(
                f"max_evals is {max_evals}, but there are {len(self._initial_designs)} "
                "initial_designs. Raise max_evals, or give fewer."
            )
        # By how far their level lies below the accurate one, whose runs alone are `_pending`.
        self._in_flight: dict[int, list[tuple[Bid, Request]]] = defaultdict(list)
        self._pending = self._in_flight[0]
        self._answered: dict[int, Bid] = {}
        self._ending: tuple[Status, str] | None = None
        self._told = 0

    def ask(self, count: int = 1) -> list[Design]:
        """Up to `count` new designs; none once the search is over or the budget is handed out."""
        designs: list[Design] = []
        while len(designs) < count and self._has_room and not self.stop_reason:
            if (proposal := self._next()) is None:
                break
            design, bid = self.formulation.with_level(proposal[0]), proposal[1]
            if not self._expect(design, bid._replace(point=self._point_of(design))):
                break
            designs.append(design)
        return designs

    def tell(
        self,
        design: Mapping[str, Any],
        objective: Any = math.nan,
        constraints: Mapping[str, Any] | None = None,
        failure: str | None = None,
        gradients: Mapping[str, Mapping[str, Any]] | None = None,
        seconds: float | None = None,
    ) -> Evaluation:
        """Record a run's results, or the reason why it gave none.

        Where the cost is the time, `seconds` is by default the time since `ask`.
        """
        request, reason = self.request_for(design), None if failure is False else failure
        if seconds is not None:
            seconds = positive("seconds", seconds)
        elif request.asked_at and self.formulation.cost_function == "seconds":
            seconds = time.perf_counter() - request.asked_at
        evaluation = self.formulation.judge(
            design,
            objective,
            constraints,
            reason,
            request.origin,
            request.is_baseline,
            source=request.source,
            seconds=seconds,
        )
        evaluation = self.formulation.with_gradients(evaluation, gradients)
        self.receive(evaluation)
        return evaluation

    def receive(self, evaluation: Evaluation) -> None:
        """As `tell`, for a run that has been judged already."""
        queue, index = self._find(self.formulation.inputs_of(evaluation))
        answered = None if index is None else queue.pop(index)[0]
        if queue is self._pending:
            self._answered |= {len(self.history): answered} if answered else {}
            self._told += 1
        self.history.add(evaluation)

    def request_for(self, design: Mapping[str, Any]) -> Request:
        """What is wanted of the run of a design that was asked for."""
        queue, index = self._find(design)
        return Request() if index is None else queue[index][1]

    def add(self, evaluation: Evaluation) -> None:
        """Take in an earlier evaluation. It counts toward the budget unless its origin is data."""
        self.history.add(self.formulation.rejudge(evaluation))

    def withdraw(self, design: Mapping[str, Any]) -> None:
        """Forget a design that was asked for and will not be run."""
        queue, index = self._find(design)
        if index is not None:
            del queue[index]

    @property
    def best(self) -> Evaluation | None:
        """The best feasible evaluation, or else the least infeasible; None if there is neither."""
        return self.history.best

    @property
    def front(self) -> list[Evaluation]:
        """The feasible evaluations that no other dominates, ordered by the first objective."""
        return self.history.front

    @property
    def settings(self) -> dict[str, Any]:
        """What a later process needs in order to carry on the same study."""
        given = self.history.reference_point
        return {"seed": self.seed} | ({"reference_point": given} if given else {})

    @property
    def status(self) -> Status | None:
        """Why the search is over, in a word; None while it goes on."""
        return self._outcome[0]

    @property
    def stop_reason(self) -> str | None:
        """Why the search is over, or None while it goes on."""
        return self._outcome[1]

    @property
    def _outcome(self) -> tuple[Status, str] | tuple[None, None]:
        history, spent = self.history, self.budget.runs_left <= 0
        # Only this search's own failures count, as the model may have been mended since.
        if (spent or self._told >= self._patience) and (reason := all_failed(history.evaluations)):
            return "max_evals" if spent else "exhausted", reason
        return ("max_evals", "the budget is spent") if spent else self._ending or (None, None)

    @abstractmethod
    def _propose(self, admissible: AdmissibleSet, rng: np.random.Generator) -> Bid | None:
        """The bid for a new point, or None if there is none to give now."""

    def _expect(self, design: Design, bid: Bid) -> bool:
        """Returns whether the run fits the budget. It may do so only without its gradients."""
        depth, request = self._depth_in(design), self._request(bid)
        cost = float(self.budget.expected(bid.point[None], depth)[0])
        if cost > (left := self.budget.cost_left - self._reserved):
            if not any(self._in_flight.values()):
                self._ending = "max_cost", "the next run would exceed max_cost"
            return False
        test = request.gradient_test if 2 * cost <= left else None
        cost, now = cost * (2 if test else 1), time.perf_counter()
        request = replace(request, gradient_test=test, cost=cost, asked_at=now)
        self._in_flight[depth].append((bid, request))
        return True

    def _request(self, bid: Bid) -> Request:
        origin: Origin = "initial" if bid.source == "initial" else "search"
        worth = math.inf if bid.source in ("initial", "baseline") else bid.worth
        return Request(origin, bid.gradient_test, False, bid.source, worth, bid.is_unfinished)

    def _as_searched(self, space: Space) -> Space:
        return space

    @property
    def _patience(self) -> int:
        """How many runs may fail, with none that succeeds, before the model is taken as broken."""
        return max(12, min(self.max_evals // 5, 40), len(self._initial_designs) + 1)

    @property
    def _committed(self) -> int:
        return self.history.spent + len(self._pending)

    @property
    def _has_room(self) -> bool:
        running = sum(map(len, self._in_flight.values()))
        return self.budget.runs_left > running and not (running and self.budget.awaits_a_time)

    @property
    def _reserved(self) -> float:
        """The cost of the runs in flight."""
        return sum(request.cost for queue in self._in_flight.values() for _, request in queue)

    @property
    def _pending_points(self) -> Floats:
        return self._stacked([bid.point for bid, _ in self._pending])

    def _stacked(self, points: list[Floats]) -> Floats:
        return np.array(points).reshape(len(points), self._space.dimension)

    def _rng(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, *stream])

    def _hypercube(self, size: int) -> Floats:
        """The points that bring the given designs up to an initial design of `size`."""
        count = max(size - len(self._initial_designs), 0)
        return latin_hypercube(self._as_searched(self._space), count, self._rng(2))

    def _admissible(self) -> AdmissibleSet:
        points = self.history.points
        ranking = self.history.ranking()[:_ELITES]
        if estimate := self.history.estimate:
            ranking = [estimate.row, *(row for row in ranking if row != estimate.row)]
        taken = np.vstack([points, self._pending_points])
        space = self._as_searched(self._linear.space())
        return AdmissibleSet(space, taken, points[ranking], costs=self.budget.relative_costs())

    def _next(self) -> tuple[Design, Bid] | None:
        admissible = self._admissible()
        if len(unused := np.flatnonzero(admissible.is_new(self._given_points))):
            return self._initial_designs[unused[0]], Bid(self._given_points[unused[0]], "initial")
        rng = self._rng(0, len(admissible.taken))
        if admissible.is_exhausted(rng):
            if not self._may_repeat:
                self._ending = None if self._pending else EXHAUSTED
                return None
            admissible = replace(admissible, repeats=True)
        if (bid := self._propose(admissible, rng)) is None:
            return None
        return self._space.decode(admissible.made_allowed(bid.point, rng)), bid

    def _checked(self, number: int, design: Mapping[str, Any]) -> Design:
        """An initial design as the model will get it."""
        if (fidelity := self.formulation.fidelity) and fidelity.name in design:
            raise ValueError(
                f"Initial design {number} has a level of fidelity. Leave that out: initial designs "
                "are run at the accurate level."
            )
        try:
            objection = self._space.objection(design)
        except (ValueError, TypeError) as error:
            raise ValueError(f"Initial design {number} cannot be used. {error}") from None
        if objection:
            raise ValueError(f"Initial design {number} lies outside the space: {objection}.")
        return self._space.canonical(design)

    def _point_of(self, design: Mapping[str, Any]) -> Floats:
        """A number out of bounds still informs the search. An unknown level is a slip."""
        point = self._space.encode(design := self.formulation.without_level(design))
        if np.isnan(point).any():
            raise ValueError(f"The design cannot be used: {self._space.objection(design)}.")
        return point

    def _depth_in(self, design: Mapping[str, Any]) -> int:
        return self.formulation.depth_of(self.formulation.level_in(design))

    def _find(self, design: Mapping[str, Any]) -> tuple[list[tuple[Bid, Request]], int | None]:
        """The runs in flight at the design's level, and which of them it is."""
        point, queue = self._point_of(design), self._in_flight[self._depth_in(design)]
        gaps = np.abs(self._stacked([bid.point for bid, _ in queue]) - point)
        same_levels = (gaps[:, self._space.discrete] < 1e-12).all(1)
        distances = np.where(same_levels, gaps.max(1, initial=0), np.inf)
        is_found = distances.min(initial=np.inf) < _ROUNDING
        return queue, int(distances.argmin()) if is_found else None


def whole_number(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} is {value!r}. Give a whole number, {least} or more.")
    return int(value)
