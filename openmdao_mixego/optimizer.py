"""Efficient Global Optimization by ask and tell: history, surrogates, criterion, next design."""

from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from openmdao_mixego.algorithms import choose_algorithm
from openmdao_mixego.arrays import Floats
from openmdao_mixego.ask_tell import AskTell, whole_number
from openmdao_mixego.doe import latin_hypercube
from openmdao_mixego.formulation import Formulation, Origin
from openmdao_mixego.infill.criterion import expected_improvement
from openmdao_mixego.infill.region import Region
from openmdao_mixego.space import suggestion
from openmdao_mixego.surrogates import Surrogates, fit_surrogates, usable_rows


class Prediction(NamedTuple):
    """A response's mean and standard deviation: floats, or arrays of the response's shape."""

    mean: Any
    std: Any


class Optimizer(AskTell):
    """Proposes the designs to run, and learns from their results."""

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
    ) -> None:
        super().__init__(formulation, max_evals, initial_designs, seed)
        self._n_doe = None if n_doe is None else whole_number("n_doe", n_doe, least=0)
        if self._n_doe is not None and self._n_doe > self.max_evals:
            raise ValueError(
                f"max_evals is {max_evals}, less than the initial design of n_doe = {n_doe}. "
                "Raise max_evals, or lower n_doe."
            )
        self._algorithm = choose_algorithm(self._space, algorithm, kernel)
        self._min_improvement = min_improvement
        self._hypercube: Floats | None = None
        self._fitted: tuple[int, Surrogates] | None = None
        self._consulted: tuple[int, Surrogates] | None = None

    @property
    def n_doe(self) -> int:
        """The size of the initial design. By default, added data takes the place of its runs."""
        if self._n_doe is not None:
            return self._n_doe
        space = self._space
        wanted = max(int(3 + 1.5 * space.dimension), *space.level_counts, 0)
        wanted = min(wanted, max(self.max_evals // 3, 2), self.max_evals)
        added = [e for e in self.history.evaluations if e.origin == "data" and not e.failure]
        return max(wanted - len(added), len(self._initial_designs))

    def predict(self, design: Mapping[str, Any]) -> dict[str, Prediction]:
        """Each response's mean and standard deviation at a design, by name."""
        if objection := self._space.objection(design):
            raise ValueError(f"The design lies outside the space: {objection}.")
        means, stds = self.surrogates().predict(self._space.encode(design)[None])
        result = {
            self.formulation.objective.name: Prediction(float(means[0, 0]), float(stds[0, 0]))
        }
        start = 1
        for name, constraint in self.formulation.constraints.items():
            part = slice(start, start := start + len(constraint.labels))
            result[name] = Prediction(
                constraint.join(means[0, part]), constraint.join(stds[0, part])
            )
        return result

    def hyperparameters(self) -> dict[str, dict[str, float]]:
        """The trained parameters of each output's surrogate, by output and then by name."""
        pairs = zip(self.formulation.output_labels, self.surrogates().outputs, strict=True)
        return {label: surrogate.hyperparameters() for label, surrogate in pairs}

    def level_correlations(
        self, variable: str, response: str | None = None
    ) -> dict[str, dict[str, float]]:
        """How alike a categorical variable's levels are in a response, by default the objective."""
        columns = {self._space.axes[column].label: column for column in self._space.categorical}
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
        names = self._space.axes[columns[variable]].names
        return {a: dict(zip(names, row, strict=True)) for a, row in zip(names, table, strict=True)}

    def surrogates(self) -> Surrogates:
        """The surrogates of all the runs so far. Consulting them never changes the search."""
        if len(usable_rows(self.history)) < 2:
            raise ValueError("There is no surrogate yet: it needs at least two successful runs.")
        if not self._consulted or self._consulted[0] != len(self.history):
            with one_blas_thread():
                self._consulted = self._refit()
        return self._consulted[1]

    def _refit(self) -> tuple[int, Surrogates]:
        count = len(self.history)
        if self._fitted and self._fitted[0] == count:
            return self._fitted
        previous = self._fitted[1] if self._fitted else None
        parts = self._algorithm
        return count, fit_surrogates(
            self.history, parts.fit_output, parts.fit_viability, previous, self._rng(1, count)
        )

    def _propose(self, region: Region, rng: np.random.Generator) -> tuple[Floats, Origin] | None:
        if self._committed < self.n_doe:
            if self._hypercube is None:
                count = max(self.n_doe - len(self._initial_designs), 0)
                self._hypercube = latin_hypercube(self._space, count, self._rng(2))
            if len(unused := self._hypercube[region.is_new(self._hypercube)]):
                return unused[0], "initial"
        if (
            self._committed < self.n_doe
            or len(usable_rows(self.history)) < 2
            or not len(region.anchors)
        ):
            return region.furthest(rng), "initial"
        with one_blas_thread():
            point = self._infill(region, rng)
        return None if point is None else (point, "search")

    def _infill(self, region: Region, rng: np.random.Generator) -> Floats | None:
        self._fitted = self._refit()
        surrogates = self._fitted[1]
        best = self.history.best
        incumbent = best.objective if best and best.feasible else None
        if self._pending:
            surrogates = surrogates.believing(self._pending_points)
        criterion = expected_improvement(surrogates, incumbent)
        if not criterion.terms:
            return region.furthest(rng)
        point = self._algorithm.strategy(surrogates, incumbent, region, rng)
        if self._min_improvement and incumbent is not None and not self._pending:
            log_slope = surrogates.outputs[0].warp.log_slope(np.array([incumbent]))
            if np.exp(criterion(point[None]) - log_slope)[0] < self._min_improvement * abs(
                incumbent
            ):
                self._gave_up = "the expected improvement is below min_improvement"
                return None
        return point


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def one_blas_thread() -> Any:
    """The matrices are small, so threads cost more than they give, and change the round-off."""
    return _thread_pools().limit(limits=1, user_api="blas")
