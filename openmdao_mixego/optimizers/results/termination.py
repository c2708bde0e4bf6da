"""How a study ended: all that its search knew, and that its runs alone do not tell."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.axes import LevelAxis
from openmdao_mixego.formulation.history import Estimate, History
from openmdao_mixego.optimizers.ask_tell import AskTell
from openmdao_mixego.optimizers.ego import Optimizer

# An integer with more values cannot be compared, so they are not judged one by one.
_MOST_VALUES = 100


@dataclass(frozen=True)
class Termination:
    """It holds plain values only, since it goes into the journal and to other processes.

    Attributes
    ----------
    runs : how many evaluations there were.
    status, reason : why it stopped, in a word and in a clause; None while it goes on.
    converged, evidence : the verdict on the best design.
    estimate, penalty_weights : what the history needs in order to name the same best run.
    level_statuses : by a discrete element's label, the verdict on each of its levels.
    min_improvement : at which a driver was to stop it; 0 if it was not.
    """

    runs: int
    status: str | None
    reason: str | None
    converged: bool = False
    evidence: str = "this search has no test of convergence"
    estimate: list[float] | None = None
    penalty_weights: list[float] | None = None
    level_statuses: dict[str, list[str]] = field(default_factory=dict)
    min_improvement: float = 0.0

    @classmethod
    def of(cls, search: AskTell, stop: tuple[str, str] | None = None) -> Self:
        """`stop` is the status and the reason, if it was not the search that ended the study."""
        history = search.history
        status, reason = stop or (search.status, search.stop_reason)
        if not isinstance(search, Optimizer):
            return cls(len(history), status, reason)
        estimate, weights = history.estimate, history.penalty_weights
        axes = history.formulation.space.axes if len(history.formulation.objectives) == 1 else []
        choices = [a.label for a in axes if isinstance(a, LevelAxis) or a.count <= _MOST_VALUES]
        return cls(
            len(history),
            status,
            reason,
            converged=bool(search.verdict.converged),
            evidence=search.verdict.evidence,
            estimate=list(estimate) if estimate else None,
            penalty_weights=None if weights is None else weights.tolist(),
            level_statuses={label: [*search.level_status(label)] for label in choices},
        )

    @classmethod
    def restored(cls, stored: Mapping[str, Any] | None, history: History) -> Self | None:
        """None unless it is whole and of these very runs: a user may have edited the journal."""
        try:
            termination = cls(**(stored or {}))
            counts = {axis.label: axis.count for axis in history.formulation.space.axes}
            fits = (len(s) == counts[name] for name, s in termination.level_statuses.items())
            if termination.runs != len(history) or not all(fits):
                return None
            termination._ranking(history)
            return termination
        except (TypeError, ValueError, LookupError, AttributeError):
            return None

    def apply(self, history: History) -> None:
        """Make a copy of the study's history rank its runs as the study did."""
        estimate, weights = self._ranking(history)
        history.penalise(weights)
        if estimate or history.estimator:
            history.estimator = lambda: estimate

    def _ranking(self, history: History) -> tuple[Estimate | None, Floats | None]:
        estimate = weights = None
        if self.estimate:
            row, mean, error = self.estimate
            estimate = Estimate(range(len(history))[int(row)], float(mean), float(error))
        if self.penalty_weights is not None:
            weights = np.array(self.penalty_weights, float).reshape(history.outputs.shape[1])
        return estimate, weights
