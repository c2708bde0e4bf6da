"""A model run to be made, and what came of it, in forms that can pass between processes."""

import pickle
import traceback
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from scipy.sparse import csr_array

from openmdao_mixego.arrays import Mask
from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.space import Design
from openmdao_mixego.optimizers.request import Request


@dataclass(frozen=True)
class Job:
    """A design to run, with its level of fidelity if there is one.

    Attributes
    ----------
    number : counts the jobs of one run of the driver.
    active : which flat outputs exist at this design, for a worker that has no formulation.
    bears_differences : whether the model's finite differences are worth taking; None until known.
    """

    number: int
    design: Design
    request: Request = field(default_factory=Request)
    active: Mask | bool = True
    bears_differences: bool | None = True

    def wants_gradients(self, outcome: "Outcome") -> bool:
        if self.request.gradient_test is None or outcome.failure or outcome.error:
            return False
        values = [*outcome.objectives.values(), *outcome.constraints.values()]
        outputs = np.concatenate([np.ravel(value) for value in values]).astype(float)
        if not np.all(np.isfinite(outputs), where=self.active):
            return False
        return bool(self.request.gradient_test(np.where(self.active, outputs, np.nan)))


@dataclass
class Outcome:
    """Results; or a `failure`, which the search learns from; or an `error`, which ends it."""

    objectives: dict[str, float] = field(default_factory=dict)
    constraints: dict[str, Any] = field(default_factory=dict)
    failure: str | None = None
    error: BaseException | None = None
    seconds: float = 0.0

    def judged(self, formulation: Formulation, job: Job) -> Evaluation:
        results = self.objectives, self.constraints, self.failure
        notes = job.request.origin, job.request.is_baseline
        return formulation.judge(job.design, *results, *notes, seconds=self.seconds)


@dataclass
class GradientOutcome:
    """A run's total derivatives; or the `failure` that cost them; or the `objection` to trying.

    `bore_differences` is the decision on the model's finite differences, if this run made one.
    """

    gradients: csr_array | None = None
    failure: str | None = None
    seconds: float = 0.0
    objection: str | None = None
    bore_differences: bool | None = None


class Keeper(Protocol):
    """Takes what was paid for into safe keeping, and returns the verdict on the run so far."""

    def keep(self, job: Job, outcome: Outcome) -> Evaluation: ...

    def keep_gradients(self, job: Job, run: Evaluation, taken: GradientOutcome) -> Evaluation: ...


def describe(error: BaseException) -> str:
    text = str(error).strip()
    return f"{type(error).__name__}: {text}" if text else type(error).__name__


def portable(error: BaseException | None) -> BaseException | None:
    """A copy of the error that survives pickling, with its traceback as a note."""
    if error is None:
        return None
    try:
        copy = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = RuntimeError(describe(error))
    copy.add_note("Where it was raised:\n" + "".join(traceback.format_tb(error.__traceback__)))
    return copy
