"""What has been evaluated, in order: as the user sees it, and as arrays for the surrogates."""

from collections.abc import Iterable, Sequence

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.formulation import Evaluation, Formulation


class History:
    """The evaluations of one formulation.

    Attributes
    ----------
    spent : how many count toward the budget: all but the added data.
    best_index : the best feasible evaluation, or else the least infeasible; None while no
        design inside the space has given a result.
    """

    def __init__(self, formulation: Formulation, evaluations: Iterable[Evaluation] = ()) -> None:
        self.formulation = formulation
        self.evaluations: list[Evaluation] = []
        self.spent = 0
        self.best_index: int | None = None
        self._points: list[Floats] = []
        self._outputs: list[Floats] = []
        for evaluation in evaluations:
            self.add(evaluation)

    def __len__(self) -> int:
        return len(self.evaluations)

    def add(self, evaluation: Evaluation) -> None:
        point = self.formulation.space.encode(evaluation.design)
        best = self.best
        self._points.append(point)
        self._outputs.append(self.formulation.outputs(evaluation))
        self.evaluations.append(evaluation)
        self.spent += evaluation.origin != "data"
        if evaluation.violation < np.inf and (not best or self.rank(evaluation) < self.rank(best)):
            self.best_index = len(self) - 1

    def rank(self, evaluation: Evaluation) -> tuple[float, float]:
        """A key that sorts evaluations from best to worst, with failures last."""
        cost = (
            np.inf if evaluation.failure else self.formulation.objective.sign * evaluation.objective
        )
        return evaluation.violation, cost

    def ranking(self) -> list[int]:
        """The indices of the results inside the space, from best to worst."""
        inside = [i for i, run in enumerate(self.evaluations) if run.violation < np.inf]
        return sorted(inside, key=lambda index: self.rank(self.evaluations[index]))

    @property
    def best(self) -> Evaluation | None:
        return None if self.best_index is None else self.evaluations[self.best_index]

    @property
    def points(self) -> Floats:
        """Shape (evaluations, axes); a row of NaN for a design that the space cannot place."""
        return np.array(self._points).reshape(len(self), self.formulation.space.dimension)

    @property
    def outputs(self) -> Floats:
        """Shape (evaluations, outputs); a row of NaN for a failure."""
        return np.array(self._outputs).reshape(len(self), len(self.formulation.output_labels))


def all_failed(runs: Sequence[Evaluation]) -> str | None:
    """A phrase that says so, if there are runs and none has given a result."""
    if runs and all(run.failure for run in runs):
        return f"every run failed, the last with: {runs[-1].failure}"
    return None
