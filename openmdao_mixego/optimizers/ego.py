"""Efficient Global Optimization by ask and tell: history, surrogates, criterion, next design."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np

from openmdao_mixego.arrays import Floats, one_blas_thread
from openmdao_mixego.formulation.evaluation import Evaluation, Origin
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.history import Estimate
from openmdao_mixego.formulation.levels import is_number
from openmdao_mixego.formulation.space import Design, Space
from openmdao_mixego.gp.noise import best_by_means, objective_scatters
from openmdao_mixego.gp.surrogates import Surrogates
from openmdao_mixego.infill.local.gradient_check import contradicted_output
from openmdao_mixego.infill.region import Region
from openmdao_mixego.infill.schedules.status import Status
from openmdao_mixego.infill.state import SearchState
from openmdao_mixego.infill.strategies.proposal import Proposal, always
from openmdao_mixego.optimizers.algorithms import choose_algorithm
from openmdao_mixego.optimizers.ask_tell import whole_number
from openmdao_mixego.optimizers.initial_design import default_size
from openmdao_mixego.optimizers.modelled import ModelledSearch
from openmdao_mixego.optimizers.request import Request
from openmdao_mixego.optimizers.size_limits import check_size


class Optimizer(ModelledSearch):
    """Proposes the designs to run, and learns from their results.

    The arguments mean what the options of `MixedEGODriver` do.

    Attributes
    ----------
    contradicted : the response whose values have shown its gradients to be wrong, if any.
    """

    def __init__(
        self,
        formulation: Formulation,
        *,
        max_evals: int = 100,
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
    ) -> None:
        super().__init__(formulation, max_evals, initial_designs, seed, reference_point)
        self._n_doe = None if n_doe is None else whole_number("n_doe", n_doe, least=0)
        if self._n_doe is not None and self._n_doe > self.max_evals:
            raise ValueError(
                f"max_evals is {max_evals}, less than the initial design of n_doe = {n_doe}. "
                "Raise max_evals, or lower n_doe."
            )
        if not (min_improvement is None or (is_number(min_improvement) and min_improvement >= 0)):
            raise ValueError(f"min_improvement is {min_improvement!r}. Give a share, such as 0.01.")
        check_size(formulation)
        several = len(formulation.objectives) > 1
        self._algorithm = choose_algorithm(self._space, algorithm, kernel, several, noisy)
        if derivatives not in ("auto", True, False):
            raise ValueError(f"derivatives is {derivatives!r}. Give 'auto', True or False.")
        schedule, gradient_schedule = self._algorithm.schedule, self._algorithm.gradient_schedule
        self._schedule = schedule(self.history)
        self._gradient_schedule = gradient_schedule(self.history) if gradient_schedule else None
        self._derivatives = derivatives if gradient_schedule else False
        self.contradicted: str | None = None
        self._baseline = None
        if baseline is not None and not (self._algorithm.as_published or self._initial_designs):
            self._baseline = self._space.nearest(baseline)
        self._noisy = self._may_repeat = bool(noisy)
        if noisy and not several:
            self.history.estimator = self._estimate
        self._min_improvement = min_improvement or 0.0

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
        return max(default_size(self._space, self.max_evals) - added, len(self._initial_designs))

    @property
    def uses_derivatives(self) -> bool:
        """Whether gradients are welcome: the search can use them, and none has proved wrong."""
        return bool(self._derivatives) and not self.contradicted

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
            self._derivatives is True or self._follows_gradients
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
        origin: Origin = "initial" if self._committed < self.n_doe else "search"
        self._pending.append((self._point_of(design), Request(origin)))

    def receive(self, evaluation: Evaluation) -> None:
        super().receive(evaluation)
        self._check_gradients()

    def add(self, evaluation: Evaluation) -> None:
        super().add(evaluation)
        self._check_gradients()

    def _check_gradients(self) -> None:
        latest = len(self.history) - 1
        if not self.uses_derivatives or self.history.evaluations[latest].gradients is None:
            return
        if (output := contradicted_output(self.history, latest)) is not None:
            self.contradicted = self.formulation.output_labels[output]
            warnings.warn(
                f"The derivatives of '{self.contradicted}' do not match its values, so the search "
                "goes on without derivatives. Look for a wrong or undeclared partial, or a coupled "
                "Group with no linear solver: `check_totals`, with the continuous variables as "
                "`wrt`, finds them.",
                stacklevel=2,
            )

    @property
    def _follows_gradients(self) -> bool:
        return self.uses_derivatives and bool(self.history.has_gradients.any())

    def _fit(self, previous: Surrogates | None, rng: np.random.Generator) -> Surrogates:
        return self._algorithm.model(self.history, previous, rng)

    def _estimate(self) -> Estimate | None:
        return best_by_means(self.history, self.surrogates()) if self._can_be_modelled else None

    def _as_searched(self, space: Space) -> Space:
        return space if self._algorithm.as_published else space.by_decades()

    def _initial_request(self) -> Request:
        """Once there is a gradient to start from, an initial run needs none."""
        wanted = self.uses_derivatives and not self._follows_gradients
        return Request("initial", always if wanted else None)

    def _next(self) -> tuple[Design, Request] | None:
        if self._baseline is not None and not self._committed:
            region = Region(self._space, self.history.points, self._pending_points)
            if region.is_new(self._space.encode(self._baseline)[None])[0]:
                origin: Origin = "initial" if self.n_doe else "search"
                request = replace(self._initial_request(), origin=origin, is_baseline=True)
                return self._baseline, request
        return super()._next()

    def _propose(self, region: Region, rng: np.random.Generator) -> tuple[Floats, Request] | None:
        if self._committed < self.n_doe:
            return region.first_new(self._initial_points, rng), self._initial_request()
        schedule = self._gradient_schedule if self._follows_gradients else None
        if not (len(region.elites) and (schedule or self._can_be_modelled)):
            return region.furthest(rng), self._initial_request()
        runs_left, global_step = self.max_evals - self._committed, partial(self._step, region, rng)
        status = Status(self.history, self._pending_points, runs_left, region, rng, global_step)
        with one_blas_thread():
            proposal = (schedule or self._schedule)(status)
        if not self._is_too_little(proposal):
            return proposal.point, Request("search", proposal.gradient_test)
        if not self._pending:
            self._gave_up = "the expected improvement is below min_improvement"
        return None

    def _step(self, region: Region, rng: np.random.Generator) -> Proposal:
        budget_left = 1 - self._committed / self.max_evals
        surrogates = self._surrogates_for_search().within(region.space)
        self._state = SearchState(self.history, surrogates, self._pending_points, budget_left)
        return self._algorithm.strategy(self._state, replace(region, repeats=self._noisy), rng)

    def _is_too_little(self, proposal: Proposal) -> bool:
        """A finite expected improvement is in the global step's units; or, with several
        objectives, a share of the box that the front spans."""
        if not self._min_improvement or proposal.log_ei == np.inf:
            return False
        if proposal.log_ei == -np.inf:
            return bool(self.best and self.best.feasible)
        if len(self.formulation.objectives) > 1:
            return bool(self.front) and np.exp(proposal.log_ei) < self._min_improvement
        least = self._min_improvement * self._state.size
        return self._state.best is not None and np.exp(proposal.log_ei) < least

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
