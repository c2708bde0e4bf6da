"""A model run to be made, and what came of it, in forms that can pass between processes."""

import math
import pickle
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from openmdao_mixego.formulation.evaluation import Evaluation, Origin
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.space import Design


@dataclass(frozen=True)
class Job:
    """A design to run; `number` counts the jobs of one run of the driver."""

    number: int
    design: Design
    origin: Origin


@dataclass
class Outcome:
    """Results; or a `failure`, which the search learns from; or an `error`, which ends it."""

    objective: float = math.nan
    constraints: dict[str, Any] = field(default_factory=dict)
    failure: str | None = None
    error: BaseException | None = None
    seconds: float = 0.0

    def judged(self, formulation: Formulation, job: Job) -> Evaluation:
        return formulation.judge(
            job.design, self.objective, self.constraints, self.failure, job.origin
        )


# Takes an outcome into safe keeping, and returns the verdict on it.
Keep = Callable[[Job, Outcome], Evaluation]


def portable(error: BaseException | None) -> BaseException | None:
    """A copy of the error that survives pickling, with its traceback as a note."""
    if error is None:
        return None
    try:
        copy = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = RuntimeError(f"{type(error).__name__}: {error}")
    copy.add_note("Where it was raised:\n" + "".join(traceback.format_tb(error.__traceback__)))
    return copy
