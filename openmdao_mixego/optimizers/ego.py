"""Efficient Global Optimization by ask and tell: history, surrogates, criterion, next design."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from openmdao_mixego.arrays import Floats, one_blas_thread
from openmdao_mixego.formulation.evaluation import Origin
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.levels import is_number
from openmdao_mixego.formulation.space import Design, suggestion
from openmdao_mixego.gp.surrogates import Surrogates, usable_rows
from openmdao_mixego.infill.pareto.reference import worst_costs
from openmdao_mixego.infill.region import Region
from openmdao_mixego.infill.state import SearchState
from openmdao_mixego.infill.strategies.proposal import always
from openmdao_mixego.optimizers.algorithms import choose_algorithm
from openmdao_mixego.optimizers.ask_tell import AskTell, whole_number
from openmdao_mixego.optimizers.initial_design import default_size
from openmdao_mixego.optimizers.request import Request
from openmdao_mixego.optimizers.size_limits import check_size


class Prediction(NamedTuple):
    """A response's mean and standard deviation: floats, or arrays of the response's shape."""

    mean: Any
    std: Any


class _Fitted(NamedTuple):
    evaluations: int
    surrogates: Surrogates


class Optimizer(AskTell):
    """Proposes the designs to run, and learns from their results.

    The arguments mean what the options of `MixedEGODriver` do.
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
        super().__init__(formulation, max_evals, initial_designs, seed)
        self._n_doe = None if n_doe is None else whole_number("n_doe", n_doe, least=0)
        if self._n_doe is not None and self._n_doe > self.max_evals:
            raise ValueError(
                f"max_evals is {max_evals}, less than the initial design of n_doe = {n_doe}. "
                "Raise max_evals, or lower n_doe."
            )
        if not (min_improvement is None or (is_number(min_improvement) and min_improvement >= 0)):
            raise ValueError(f"min_improvement is {min_improvement!r}. Give a share, such as 0.01.")
        check_size(formulation)
        worst = worst_costs(formulation, reference_point)
        self._algorithm = choose_algorithm(self._space, algorithm, kernel, worst)
        if derivatives not in ("auto", True, False):
            raise ValueError(f"derivatives is {derivatives!r}. Give 'auto', True or False.")
        black_box = self._algorithm.black_box
        self._derivatives = derivatives if self._space.continuous.size and not black_box else False
        self._baseline = None
        if baseline is not None and not (black_box or self._initial_designs):
            self._baseline = self._space.nearest(baseline)
        self._noisy = noisy
        self._min_improvement = min_improvement or 0.0
        self._searched: _Fitted | None = None
        self._consulted: _Fitted | None = None

    @property
    def n_doe(self) -> int:
        """The size of the initial design. By default, added data takes the place of its runs."""
        if self._n_doe is not None:
            return self._n_doe
        added = sum(run.origin == "data" and not run.failure for run in self.history.evaluations)
        return max(default_size(self._space, self.max_evals) - added, len(self._initial_designs))

    @property
    def uses_derivatives(self) -> bool:
        """Whether gradients are welcome: the algorithm and the space can use them."""
        return bool(self._derivatives)

    @property
    def settings(self) -> dict[str, Any]:
        return super().settings | {"n_doe": self.n_doe} | ({"noisy": True} if self._noisy else {})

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

    def predict(self, design: Mapping[str, Any]) -> dict[str, Prediction]:
        """Each response's mean and standard deviation at a design, by name."""
        if objection := self._space.objection(design):
            raise ValueError(f"The design lies outside the space: {objection}.")
        means, stds = self.surrogates().predict(self._space.encode(design)[None])
        mean, std = self.formulation.responses(means[0]), self.formulation.responses(stds[0])
        return {name: Prediction(mean[name], std[name]) for name in mean}

    def hyperparameters(self) -> dict[str, dict[str, float]]:
        """The trained parameters of each output's surrogate, by output and then by name."""
        pairs = zip(self.formulation.output_labels, self.surrogates().outputs, strict=True)
        return {label: surrogate.hyperparameters() for label, surrogate in pairs}

    def level_correlations(
        self, variable: str, response: str | None = None
    ) -> dict[str, dict[str, float]]:
        """How alike a categorical variable's levels are in a response, by default the objective."""
        axes = self._space.categorical_axes
        columns = {axis.label: column for column, axis in axes.items()}
        labels = self.formulation.output_labels
        if variable not in columns:
            hint = suggestion(variable, columns) if columns else "This problem has none."
            raise ValueError(
                f"'{variable}' is not a categorical variable of several levels. {hint}"
            )
        if response is not None and response not in labels:
            raise ValueError(f"'{response}' is not a response. {suggestion(response, labels)}")
        surrogate = self.surrogates().outputs[labels.index(response or labels[0])]
        table = surrogate.level_correlations(columns[variable]).tolist()
        names = axes[columns[variable]].names
        return {a: dict(zip(names, row, strict=True)) for a, row in zip(names, table, strict=True)}

    def surrogates(self) -> Surrogates:
        """The surrogates of all the runs so far. Consulting them never changes the search."""
        if len(usable_rows(self.history)) < 2:
            raise ValueError("There is no surrogate yet: it needs at least two successful runs.")
        if not self._consulted or self._consulted.evaluations != len(self.history):
            with one_blas_thread():
                self._consulted = self._fit()
        return self._consulted.surrogates

    def _fit(self) -> _Fitted:
        count, last = len(self.history), self._searched
        if last and last.evaluations == count:
            return last
        previous = last.surrogates if last else None
        return _Fitted(count, self._algorithm.model(self.history, previous, self._rng(1, count)))

    def _initial_request(self) -> Request:
        return Request("initial", always if self.uses_derivatives else None)

    def _next(self) -> tuple[Design, Request] | None:
        if self._baseline is not None and not self._committed:
            region = Region(self._space, self.history.points, self._pending_points)
            if region.is_new(self._space.encode(self._baseline)[None])[0]:
                return self._baseline, replace(self._initial_request(), is_baseline=True)
        return super()._next()

    def _propose(self, region: Region, rng: np.random.Generator) -> tuple[Floats, Request] | None:
        if self._committed < self.n_doe:
            return region.first_new(self._initial_points, rng), self._initial_request()
        if len(usable_rows(self.history)) < 2 or not len(region.elites):
            return region.furthest(rng), self._initial_request()
        with one_blas_thread():
            self._searched = self._fit()
            budget_left = 1 - self._committed / self.max_evals
            surrogates = self._searched.surrogates.within(region.space)
            state = SearchState(self.history, surrogates, self._pending_points, budget_left)
            proposal = self._algorithm.strategy(state, region, rng)
        if state.best is None or np.exp(proposal.log_ei) >= self._min_improvement * state.size:
            return proposal.point, Request("search", proposal.gradient_test)
        if not self._pending:
            self._gave_up = "the expected improvement is below min_improvement"
        return None

    @cached_property
    def _initial_points(self) -> Floats:
        """Drawn at the first need, since added data may still make `n_doe` smaller."""
        return self._hypercube(self.n_doe)
