"""The closing run: it leaves the model at the best design, and checks the stored result."""

from typing import Any

import numpy as np

from openmdao_mixego.drivers.evaluators.job import GradientOutcome, Job, Outcome
from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.history import History

# As a share of an output's usual size; loose enough for a solver's tolerance.
_AGREEMENT = 1e-5
# Added data may have been typed with few digits.
_AGREEMENT_WITH_DATA = 1e-3
_MOST_NAMED = 4


class Tally:
    """The keeper of a run that is no part of the history: it only counts its cost in `result`."""

    def __init__(self, formulation: Formulation, result: Any) -> None:
        self._formulation, self._result = formulation, result

    def keep(self, job: Job, outcome: Outcome) -> Evaluation:
        self._result.model_evals += 1
        self._result.model_time += outcome.seconds
        return outcome.judged(self._formulation, job)

    def keep_gradients(self, job: Job, run: Evaluation, taken: GradientOutcome) -> Evaluation:
        return run


def disagreement(history: History, best: Evaluation, closing: Evaluation) -> str | None:
    """How the closing run differs from the stored run of the same design, if it does."""
    if closing.failure:
        return (
            f"The closing run at the best design failed: {closing.failure}. The model's outputs "
            "are not that design's results; driver.best holds them."
        )
    formulation = history.formulation
    then, now = formulation.outputs(best), formulation.outputs(closing)
    size = np.maximum(np.abs(then), np.nanmedian(np.abs(history.outputs), axis=0))
    added = best.origin == "data"
    differing = np.abs(now - then) > (_AGREEMENT_WITH_DATA if added else _AGREEMENT) * size
    if not differing.any():
        return None
    changes = [
        f"'{formulation.output_labels[i]}' = {now[i]:.8g}, but {then[i]:.8g} was stored"
        for i in np.flatnonzero(differing)[:_MOST_NAMED]
    ]
    cause = "The added data are wrong, or the" if added else "The"
    verdict = "may be wrong" if closing.feasible or not best.feasible else "is not feasible now"
    return (
        f"The closing run at the best design gives {'; '.join(changes)}. {cause} model has "
        f"changed since, or does not repeat its results, so the best design {verdict}."
    )
