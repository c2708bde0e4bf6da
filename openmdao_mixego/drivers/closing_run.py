"""The closing run: it leaves the model at the best design, and checks the stored result."""

from typing import Any, NamedTuple

import numpy as np

from openmdao_mixego.drivers.evaluators.job import GradientOutcome, Job, Outcome
from openmdao_mixego.drivers.evaluators.serial import Runner
from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.history import History
from openmdao_mixego.report.summary import no_result

# As a share of an output's usual size; loose enough for a solver's tolerance.
_AGREEMENT = 1e-5
# Added data may have been typed with few digits.
_AGREEMENT_WITH_DATA = 1e-3
_MOST_NAMED = 4


class Closing(NamedTuple):
    """`disproof` is the closing run, if it failed or gave other results than were stored."""

    trouble: str | None = None
    disproof: Evaluation | None = None

    @property
    def proved_infeasible(self) -> bool:
        return self.disproof is not None and not (self.disproof.feasible or self.disproof.failure)


def run_closing(runner: Runner, history: History, result: Any, noisy: bool) -> Closing:
    """`result` is the DriverResult. A noisy model is not expected to repeat itself."""
    if (best := history.best) is None:
        runner.model.values.reset()
        return Closing(no_result(history))
    tally = _Tally(runner.formulation, result)
    job = Job(result.model_evals, runner.formulation.inputs_of(best))
    run = runner.run(job, tally, closing=True)
    if run.failure:
        trouble = (
            f"The closing run at the best design failed: {run.failure}. The model's outputs "
            "are not that design's results; driver.best holds them."
        )
        return Closing(trouble, run)
    difference = None if noisy else _disagreement(history, best, run)
    return Closing(difference, run) if difference else Closing()


class _Tally:
    """The keeper of a run that is no part of the history: it only counts its cost in `result`."""

    def __init__(self, formulation: Formulation, result: Any) -> None:
        self._formulation, self._result = formulation, result

    def keep(self, job: Job, outcome: Outcome) -> Evaluation:
        self._result.model_evals += 1
        self._result.model_time += outcome.seconds
        return outcome.judged(self._formulation, job)

    def keep_gradients(self, job: Job, run: Evaluation, taken: GradientOutcome) -> Evaluation:
        return run


def _disagreement(history: History, best: Evaluation, closing: Evaluation) -> str | None:
    """How the closing run differs from the stored run of the same design, if it does."""
    formulation = history.formulation
    then, now = formulation.outputs(best), formulation.outputs(closing)
    outputs = np.where(np.isnan(then), 0.0, history.outputs)  # an inactive one may be all NaN
    size = np.maximum(np.abs(then), np.nanmedian(np.abs(outputs), axis=0))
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
