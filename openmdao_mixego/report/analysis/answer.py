"""The best design, with the results that are to be believed of it."""

import math
from dataclasses import dataclass

from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.history import Estimate, History

_DIGITS = 7


@dataclass(frozen=True)
class Answer:
    """The best run, corrected by the closing run, or by the surrogates if the model is noisy.

    Attributes
    ----------
    index, stored : the best run, and its place in the history.
    closing : the closing run, if it failed or gave other results.
    estimate : the objective's mean and standard error, in a noisy study.
    """

    index: int
    stored: Evaluation
    closing: Evaluation | None
    estimate: Estimate | None

    @classmethod
    def of(cls, history: History, closing: Evaluation | None = None) -> "Answer | None":
        if (index := history.best_index) is None:
            return None
        return cls(index, history.evaluations[index], closing, history.estimate)

    @property
    def run(self) -> Evaluation:
        """The latest run of the design that gave results."""
        return self.closing if self.closing and not self.closing.failure else self.stored

    @property
    def corrected(self) -> bool:
        return self.run is not self.stored

    @property
    def objectives(self) -> dict[str, float]:
        values = self.run.objectives
        if self.estimate and not self.corrected:
            return values | {next(iter(values)): self.estimate.mean}
        return values

    @property
    def digits(self) -> int:
        """How many digits of an objective to show: of a mean, down to the second of its error."""
        if self.corrected or not (self.estimate and self.estimate.mean):
            return _DIGITS
        _, mean, error = self.estimate
        size, doubt = (math.floor(math.log10(x)) for x in (abs(mean), error or math.ulp(mean)))
        return min(max(size - doubt + 2, 1), _DIGITS)
