"""The bookkeeping that every search shares: the budget, the history, and the runs in flight."""

import math
import secrets
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any, Literal

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.evaluation import Evaluation, Origin
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.history import History, all_failed
from openmdao_mixego.formulation.linear import LinearLearner
from openmdao_mixego.formulation.space import Design, Space
from openmdao_mixego.infill.admissible import AdmissibleSet
from openmdao_mixego.infill.policy.bid import Bid
from openmdao_mixego.optimizers.initial_design import latin_hypercube
from openmdao_mixego.optimizers.request import Request

Status = Literal["converged", "max_evals", "exhausted", "unbounded"]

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
    ) -> None:
        self.formulation = formulation
        self.max_evals = whole_number("max_evals", max_evals, least=1)
        self.seed = secrets.randbits(32) if seed is None else whole_number("seed", seed, least=0)
        self.history = History(formulation, reference_point=reference_point)
        self._space, self._linear = formulation.space, LinearLearner(self.history)
        self._initial_designs = [self._checked(n, d) for n, d in enumerate(initial_designs, 1)]
        self._given_points = self._stacked([self._space.encode(d) for d in self._initial_designs])
        if len(self._initial_designs) > self.max_evals:
            raise ValueError(
                f"max_evals is {max_evals}, but there are {len(self._initial_designs)} "
                "initial_designs. Raise max_evals, or give fewer."
            )
        self._pending: list[tuple[Bid, Request]] = []
        self._answered: dict[int, Bid] = {}
        self._ending: tuple[Status, str] | None = None
        self._told = 0

    def ask(self, count: int = 1) -> list[Design]:
        """Up to `count` new designs; none once the search is over or the budget is handed out."""
        designs: list[Design] = []
        while len(designs) < count and self._committed < self.max_evals and not self.stop_reason:
            if (proposal := self._next()) is None:
                break
            design, bid = proposal
            self._expect(bid._replace(point=self._space.encode(design)))
            designs.append(design)
        return designs

    def tell(
        self,
        design: Mapping[str, Any],
        objective: Any = math.nan,
        constraints: Mapping[str, Any] | None = None,
        failure: str | None = None,
        gradients: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> Evaluation:
        """Record a run's results, or the reason why it gave none."""
        request, reason = self.request_for(design), None if failure is False else failure
        evaluation = self.formulation.judge(
            design,
            objective,
            constraints,
            reason,
            request.origin,
            request.is_baseline,
            source=request.source,
        )
        evaluation = self.formulation.with_gradients(evaluation, gradients)
        self.receive(evaluation)
        return evaluation

    def receive(self, evaluation: Evaluation) -> None:
        """As `tell`, for a run that has been judged already."""
        if (index := self._pending_index(self._point_of(evaluation.design))) is not None:
            self._answered[len(self.history)] = self._pending.pop(index)[0]
        self.history.add(evaluation)
        self._told += 1

    def request_for(self, design: Mapping[str, Any]) -> Request:
        """What is wanted of the run of a design that was asked for."""
        index = self._pending_index(self._point_of(design))
        return Request() if index is None else self._pending[index][1]

    def add(self, evaluation: Evaluation) -> None:
        """Take in an earlier evaluation. It counts toward the budget unless its origin is data."""
        self.history.add(self.formulation.rejudge(evaluation))

    def withdraw(self, design: Mapping[str, Any]) -> None:
        """Forget a design that was asked for and will not be run."""
        if (index := self._pending_index(self._point_of(design))) is not None:
            del self._pending[index]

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
        history, spent = self.history, self.history.spent >= self.max_evals
        # Only this search's own failures count, as the model may have been mended since.
        if (spent or self._told >= self._patience) and (reason := all_failed(history.evaluations)):
            return "max_evals" if spent else "exhausted", reason
        return ("max_evals", "the budget is spent") if spent else self._ending or (None, None)

    @abstractmethod
    def _propose(self, admissible: AdmissibleSet, rng: np.random.Generator) -> Bid | None:
        """The bid for a new point, or None if there is none to give now."""

    def _expect(self, bid: Bid) -> None:
        self._pending.append((bid, self._request(bid)))

    def _request(self, bid: Bid) -> Request:
        origin: Origin = "initial" if bid.source == "initial" else "search"
        return Request(origin, bid.gradient_test, source=bid.source)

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
        return AdmissibleSet(self._as_searched(self._linear.space()), taken, points[ranking])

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
        try:
            objection = self._space.objection(design)
        except (ValueError, TypeError) as error:
            raise ValueError(f"Initial design {number} cannot be used. {error}") from None
        if objection:
            raise ValueError(f"Initial design {number} lies outside the space: {objection}.")
        return self._space.canonical(design)

    def _point_of(self, design: Mapping[str, Any]) -> Floats:
        """A number out of bounds still informs the search. An unknown level is a slip."""
        point = self._space.encode(design)
        if np.isnan(point).any():
            raise ValueError(f"The design cannot be used: {self._space.objection(design)}.")
        return point

    def _pending_index(self, point: Floats) -> int | None:
        gaps = np.abs(self._pending_points - point)
        same_levels = (gaps[:, self._space.discrete] < 1e-12).all(1)
        distances = np.where(same_levels, gaps.max(1, initial=0), np.inf)
        return int(distances.argmin()) if distances.min(initial=np.inf) < _ROUNDING else None


def whole_number(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} is {value!r}. Give a whole number, {least} or more.")
    return int(value)
