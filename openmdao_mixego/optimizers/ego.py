"""Efficient Global Optimization by ask and tell: history, surrogates, criterion, next design."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np

from openmdao_mixego.arrays import Floats, one_blas_thread
from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.history import Estimate
from openmdao_mixego.formulation.levels import is_number
from openmdao_mixego.formulation.space import Design, Space
from openmdao_mixego.gp.noise import best_by_means, objective_scatters
from openmdao_mixego.gp.surrogates import Surrogates
from openmdao_mixego.infill.admissible import AdmissibleSet
from openmdao_mixego.infill.local.gradient_check import GradientCheck
from openmdao_mixego.infill.policy.bid import Bid, always
from openmdao_mixego.infill.policy.stopping import MIN_IMPROVEMENT
from openmdao_mixego.optimizers.algorithms import choose_algorithm
from openmdao_mixego.optimizers.ask_tell import whole_number
from openmdao_mixego.optimizers.budget import NO_LIMIT
from openmdao_mixego.optimizers.cheap_search import CheapSearch
from openmdao_mixego.optimizers.comparison import compared_levels
from openmdao_mixego.optimizers.initial_design import default_size
from openmdao_mixego.optimizers.policy_search import PolicySearch
from openmdao_mixego.optimizers.request import Request
from openmdao_mixego.optimizers.size_limits import check_size, is_out_of_reach

_RUNS_TO_GET_A_GRADIENT = 5


class _Default(int):
    """A number that the user did not give."""


_MAX_EVALS = _Default(100)


class Optimizer(PolicySearch):
    """Proposes the designs to run, and learns from their results.

    The arguments mean what the options of `MixedEGODriver` do.
    """

    def __init__(
        self,
        formulation: Formulation,
        *,
        max_evals: int = _MAX_EVALS,
        max_cost: float | None = None,
        n_doe: int | None = None,
        initial_designs: Iterable[Mapping[str, Any]] = (),
        seed: int | None = None,
        algorithm: str = "tuned",
        kernel: str = "auto",
        min_improvement: float | None = None,
        baseline: Mapping[str, Any] | None = None,
        derivatives: bool | Literal["auto"] = "auto",
        noisy: bool = False,
        reference_point: Mapping[str, float] | None = None,
        compare: Iterable[str] = (),
        check_derivatives: bool = True,
    ) -> None:
        initial_designs, baseline = list(initial_designs), formulation.without_level(baseline)
        if isinstance(max_evals, _Default) and max_cost is not None:
            max_evals = NO_LIMIT
        formulation = formulation.around(baseline or next(iter(initial_designs), None))
        super().__init__(formulation, max_evals, initial_designs, seed, reference_point, max_cost)
        self._n_doe = None if n_doe is None else whole_number("n_doe", n_doe, least=0)
        if self._n_doe is not None and self._n_doe > self.max_evals:
            raise ValueError(
                f"max_evals is {max_evals}, less than the initial design of n_doe = {n_doe}. "
                "Raise max_evals, or lower n_doe."
            )
        if not (min_improvement is None or (is_number(min_improvement) and min_improvement >= 0)):
            raise ValueError(f"min_improvement is {min_improvement!r}. Give a share, such as 0.01.")
        front = formulation if len(formulation.objectives) > 1 else None
        self._algorithm = choose_algorithm(self._space, algorithm, kernel, front, noisy)
        if derivatives not in ("auto", True, False):
            raise ValueError(f"derivatives is {derivatives!r}. Give 'auto', True or False.")
        self._derivatives = derivatives if self._algorithm.gradient_policy else False
        self.why_no_gradients = self._algorithm.why_no_gradients
        check_size(formulation, with_gradients=bool(self._derivatives))
        self._compared = compared_levels(formulation, compare)
        is_checked = bool(check_derivatives and self._derivatives)
        self._check = GradientCheck(self.history, is_checked, is_out_of_reach(formulation))
        self._baseline = None
        if baseline is not None and not (self._algorithm.as_published or self._initial_designs):
            self._baseline = self._space.nearest(baseline)
        self._noisy = self._may_repeat = bool(noisy)
        if noisy and not front:
            self.history.estimator = self._estimate
        self._min_improvement = min_improvement or 0.0
        self._cheap_search = None
        if formulation.fidelity and len(formulation.fidelity.costs) > 1:
            alike = partial(
                Optimizer,
                max_evals=NO_LIMIT,
                seed=self.seed,
                algorithm=algorithm,
                kernel=kernel,
                baseline=baseline,
                derivatives=derivatives,
                noisy=noisy,
                reference_point=reference_point,
                compare=[*dict.fromkeys(self._space.axes[c].label for c, _ in self._compared)],
                check_derivatives=check_derivatives,
            )
            least_gain = self._min_improvement or MIN_IMPROVEMENT
            self._cheap_search = CheapSearch(
                self.history,
                self.budget,
                alike,
                self._compared,
                least_gain,
                self._noisy,
                self._algorithm.descends,
            )

    @property
    def n_doe(self) -> int:
        """The size of the initial design. By default, added data takes the place of its runs,
        and it ends at the first run that has gradients."""
        if self._n_doe is not None:
            return self._n_doe
        if self._follows_gradients:
            initial = sum(run.origin == "initial" for run in self.history.evaluations)
            return max(initial, len(self._initial_designs))
        added = sum(run.origin == "data" and not run.failure for run in self.history.evaluations)
        runs = min(self.max_evals, self.budget.accurate_runs(self.budget.max_cost))
        return max(default_size(self._space, runs) - added, len(self._initial_designs))

    @property
    def contradicted(self) -> str | None:
        """The first response whose values have shown its gradients to be wrong, if any."""
        return next(iter(self._check.doubted), None)

    @property
    def derivatives_hint(self) -> str | None:
        """A sentence that names all such responses, and says what was dropped."""
        return self._check.remark

    @property
    def scatter_hint(self) -> str | None:
        """A sentence for a study whose results plainly scatter, though `noisy` is not set."""
        if self._noisy or not objective_scatters(self.history):
            return None
        return (
            f"Runs of almost the same design differ in '{self.formulation.objective.name}', so "
            "the best run may just be the luckiest. If the model's results scatter, set noisy=True."
        )

    @property
    def settings(self) -> dict[str, Any]:
        settings = super().settings | ({"noisy": True} if self._noisy else {})
        is_open_ended = self._n_doe is None and (
            self._derivatives is True or self._follows_gradients or self._cheap_search
        )
        return settings if is_open_ended else settings | {"n_doe": self.n_doe}

    def wants_gradients(
        self,
        design: Mapping[str, Any],
        objective: Any = None,
        constraints: Mapping[str, Any] | None = None,
    ) -> bool:
        """Whether to take the gradients at a design that was asked for.

        Given the run's results, the answer is more often no.
        """
        test = self.request_for(design).gradient_test
        if test is None or objective is None:
            return test is not None
        run = self.formulation.judge(design, objective, constraints)
        return not run.failure and test(self.formulation.outputs(run))

    def expect(self, design: Mapping[str, Any]) -> None:
        """Allow for a design that is running, but that an earlier process asked for."""
        source = "initial" if self._committed < self.n_doe else "expected"
        self._in_flight[self._depth_in(design)].append(
            (
                Bid(self._point_of(design), source),
                Request("initial" if source == "initial" else "search"),
            )
        )

    def receive(self, evaluation: Evaluation) -> None:
        super().receive(evaluation)
        if not self.formulation.depth_of(evaluation.fidelity):
            self._check.receive()

    def add(self, evaluation: Evaluation) -> None:
        super().add(evaluation)
        if not self.formulation.depth_of(evaluation.fidelity):
            self._check.add()

    def _fit(self, previous: Surrogates | None, rng: np.random.Generator) -> Surrogates:
        return self._algorithm.model(self.history, previous, rng)

    def _estimate(self) -> Estimate | None:
        return best_by_means(self.history, self.surrogates()) if self._can_be_modelled else None

    def _as_searched(self, space: Space) -> Space:
        return space if self._algorithm.as_published else space.by_decades()

    def _request(self, bid: Bid) -> Request:
        """Until there is a gradient to start from, every run is asked for one."""
        request = super()._request(bid)
        if self.uses_derivatives and not self._follows_gradients:
            request = replace(request, gradient_test=always)
        if bid.source == "baseline":
            request = replace(
                request, origin="initial" if self.n_doe else "search", is_baseline=True
            )
        return request

    def _next(self) -> tuple[Design, Bid] | None:
        """The cheap model has the first word, for as long as it earns that."""
        if self._cheap_search and self._committed >= len(self._initial_designs):
            running = [(d, bid) for d, queue in self._in_flight.items() for bid, _ in queue if d]
            state = self._admissible(), running, self._reserved, self.uses_derivatives
            with one_blas_thread():
                proposal = self._cheap_search.propose(*state)
            self._confirmations = self._cheap_search.confirmations
            if proposal or running:
                return proposal
        if self._baseline is not None and not self._committed:
            point = self._space.encode(self._baseline)
            if self._admissible().is_new(point[None])[0]:
                return self._baseline, Bid(point, "baseline")
        return super()._next()

    def _propose(self, admissible: AdmissibleSet, rng: np.random.Generator) -> Bid | None:
        if self.formulation.is_large and not self._follows_gradients and self._committed:
            if self._pending or self._told >= _RUNS_TO_GET_A_GRADIENT:
                return self._end(
                    "exhausted", "the problem is too large to search without gradients"
                )
            return Bid(admissible.furthest(rng), "initial")
        stand_in = self._cheap_search if self._n_doe is None else None
        if self._committed < self.n_doe and not (stand_in and stand_in.stands_in):
            if admissible.costs:  # a hypercube would spend most on the dear part of the space
                return Bid(admissible.furthest(rng), "initial")
            return Bid(admissible.first_new(self._initial_points, rng), "initial")
        if not (len(admissible.elites) and (self._follows_gradients or self._can_be_modelled)):
            return Bid(admissible.furthest(rng), "initial")
        return self._by_policy(admissible, rng)

    @cached_property
    def _initial_points(self) -> Floats:
        """Drawn at the first need, since added data may still make `n_doe` smaller.

        The baseline stands in for the point nearest to it, which keeps the levels balanced.
        """
        points = self._hypercube(self.n_doe)
        if self._baseline is None or not len(points):
            return points
        distances = self._space.distances(points, self._space.encode(self._baseline)[None])
        return np.delete(points, distances.argmin(), axis=0)
