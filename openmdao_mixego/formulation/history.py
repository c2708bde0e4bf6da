"""What has been evaluated, in order: as the user sees it, and as arrays for the surrogates."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from openmdao_mixego.arrays import Floats, Mask
from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.frames import Evaluations
from openmdao_mixego.formulation.pareto import best_first, non_dominated, worst_costs


class Estimate(NamedTuple):
    """The best run of a noisy model, with the objective's mean there and its standard error."""

    row: int
    mean: float
    standard_error: float


class History:
    """The evaluations of one formulation.

    Attributes
    ----------
    evaluations, cheap : the runs at the accurate level, which alone have rows; and the others.
    spent, cheap_spent : how many of each count toward the budget: all but the added data.
    cost_spent, cheap_cost_spent : what all those have cost, and the cheap ones alone.
    estimator : for a noisy model, what chooses the best run in place of the luckiest.
    dropped : the outputs that descents pass over, and whose rows of each Jacobian are zero.
    worst_costs : the `reference_point` as a cost for each objective; infinite where it has none.
    """

    def __init__(
        self,
        formulation: Formulation,
        evaluations: Iterable[Evaluation] = (),
        reference_point: Mapping[str, float] | None = None,
    ) -> None:
        self.formulation = formulation
        self.worst_costs = worst_costs(formulation.objectives, reference_point)
        self.reference_point = {name: float(v) for name, v in (reference_point or {}).items()}
        self.evaluations: list[Evaluation] = []
        self.cheap: list[Evaluation] = []
        self.spent = self.cheap_spent = 0
        self.cost_spent = self.cheap_cost_spent = 0.0
        self._is_cheap: list[bool] = []
        self.estimator: Callable[[], Estimate | None] | None = None
        self.penalty_weights: Floats | None = None
        self._points = np.empty((0, formulation.space.dimension))
        self._outputs = np.empty((0, len(formulation.output_labels)))
        self.dropped = np.zeros(len(formulation.output_labels), dtype=bool)
        self._jacobians: dict[int, csr_array] = {}
        self._ranking: list[int] | None = None
        for evaluation in evaluations:
            self.add(evaluation)

    def __len__(self) -> int:
        return len(self.evaluations)

    @property
    def runs(self) -> list[Evaluation]:
        """Those of every level, in order."""
        accurate, cheap = iter(self.evaluations), iter(self.cheap)
        return [next(cheap if is_cheap else accurate) for is_cheap in self._is_cheap]

    def add(self, evaluation: Evaluation) -> None:
        self._is_cheap.append(self.formulation.depth_of(evaluation.fidelity) > 0)
        cost = evaluation.cost * (evaluation.origin != "data")
        self.cost_spent += cost
        if self._is_cheap[-1]:
            self.cheap.append(evaluation)
            self.cheap_spent += evaluation.origin != "data"
            self.cheap_cost_spent += cost
            return
        point = self.formulation.space.encode(evaluation.design)
        self._points = _with_row(self._points, len(self), point)
        self._outputs = _with_row(self._outputs, len(self), self.formulation.outputs(evaluation))
        self.evaluations.append(evaluation)
        self.spent += evaluation.origin != "data"
        self._ranking = None

    def rows_at(self, point: Floats) -> list[int]:
        """The runs of this design, but for round-off."""
        return np.flatnonzero((np.abs(self.points - point) < 1e-10).all(1)).tolist()

    def penalise(self, weights: Floats | None) -> None:
        """Charge feasible runs so much for each unit by which an output is outside its limits.

        With weights above the multipliers, no run is the best just by spending the tolerance.
        """
        self.penalty_weights, self._ranking = weights, None

    def drop(self, outputs: Mask) -> None:
        if (outputs != self.dropped).any():
            self.dropped, self._jacobians = outputs, {}

    def set_gradients_aside(self, rows: Iterable[int]) -> None:
        for row in rows:
            self.evaluations[row] = replace(self.evaluations[row], gradients=None)

    def rank(self, evaluation: Evaluation) -> tuple[float, float]:
        """A key that sorts evaluations by violation, then by the first objective; failures last."""
        sign = self.formulation.objective.sign
        return evaluation.violation, np.inf if evaluation.failure else sign * evaluation.objective

    def ranking(self) -> list[int]:
        """The indices of the results inside the space, from best to worst as they were seen."""
        if self._ranking is None:
            inside = [i for i, run in enumerate(self.evaluations) if run.violation < np.inf]
            ranking = sorted(inside, key=lambda index: self.rank(self.evaluations[index]))
            if len(self.formulation.objectives) > 1 and (feasible := self._feasible()):
                order = best_first(self.costs[feasible], self.worst_costs)
                ranking[: len(feasible)] = [feasible[i] for i in order]
            elif self.penalty_weights is not None and (feasible := self._feasible()):
                (lower, upper), outputs = self.formulation.output_limits, self.outputs[feasible]
                excess = np.fmax(np.maximum(lower - outputs, outputs - upper), 0)
                merits = self.costs[feasible, 0] + excess @ self.penalty_weights
                ranking[: len(feasible)] = [feasible[i] for i in merits.argsort(kind="stable")]
            self._ranking = ranking
        return list(self._ranking)

    @property
    def estimate(self) -> Estimate | None:
        return self.estimator() if self.estimator else None

    @property
    def best_index(self) -> int | None:
        """The best feasible run, or else the least infeasible; None if there is neither."""
        return estimate.row if (estimate := self.estimate) else next(iter(self.ranking()), None)

    @property
    def best(self) -> Evaluation | None:
        return None if (index := self.best_index) is None else self.evaluations[index]

    @property
    def front_indices(self) -> list[int]:
        """The feasible runs that no other dominates, from the best in the first objective on."""
        if not (feasible := self._feasible()):
            return []
        if len(self.formulation.objectives) == 1:
            return [index for index in [self.best_index] if index is not None]
        costs = self.costs[feasible]
        return [feasible[i] for i in sorted(non_dominated(costs), key=lambda i: tuple(costs[i]))]

    @property
    def front(self) -> Evaluations:
        return self.listed(self.evaluations[index] for index in self.front_indices)

    def listed(self, runs: Iterable[Evaluation]) -> Evaluations:
        """Some of the evaluations, as a user gets them."""
        return Evaluations(runs, self.formulation, self.runs)

    def to_dataframe(self) -> Any:
        return self.listed(self.runs).to_dataframe()

    @property
    def baseline(self) -> Evaluation | None:
        return next((run for run in self.evaluations if run.is_baseline), None)

    @property
    def points(self) -> Floats:
        """Shape (evaluations, axes); a row of NaN for a design that the space cannot place."""
        return _read_only(self._points[: len(self)])

    @property
    def outputs(self) -> Floats:
        """Shape (evaluations, outputs); NaN for a failure, and for an inactive constraint."""
        return _read_only(self._outputs[: len(self)])

    @property
    def costs(self) -> Floats:
        """Shape (evaluations, objectives): each turned so that less is better."""
        signs = [objective.sign for objective in self.formulation.objectives]
        return self.outputs[:, : len(signs)] * signs

    @property
    def has_gradients(self) -> Mask:
        return np.array([run.gradients is not None for run in self.evaluations], dtype=bool)

    def jacobian(self, index: int) -> Floats | None:
        """Shape (outputs, continuous axes), if that run has gradients."""
        return None if (jacobian := self.sparse_jacobian(index)) is None else jacobian.toarray()

    def sparse_jacobian(self, index: int) -> csr_array | None:
        """As `jacobian`. It is kept, so it is not to be written to."""
        index = range(len(self))[index]
        if (gradients := self.evaluations[index].gradients) is None:
            return None
        if index not in self._jacobians:
            jacobian = self._jacobians[index] = self.formulation.gradient_layout.jacobian(gradients)
            jacobian.data[self.dropped.repeat(np.diff(jacobian.indptr))] = 0
        return self._jacobians[index]

    def _feasible(self) -> list[int]:
        return [index for index, run in enumerate(self.evaluations) if run.feasible]


def _with_row(table: Floats, index: int, row: Floats) -> Floats:
    """A full table is doubled, so that rows are seldom copied."""
    if index == len(table):
        table = np.vstack([table, np.empty((index + 1, table.shape[1]))])
    table[index] = row
    return table


def _read_only(view: Floats) -> Floats:
    view.flags.writeable = False
    return view


def all_failed(runs: Sequence[Evaluation]) -> str | None:
    """A phrase that says so, if there are runs and none has given a result."""
    if runs and all(run.failure for run in runs):
        return f"every run failed, the last with: {runs[-1].failure}"
    return None
