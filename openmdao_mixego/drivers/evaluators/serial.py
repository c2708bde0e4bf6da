"""Runs in this process: each one is a case for OpenMDAO's recorders."""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Self

from openmdao_mixego.drivers.evaluators.job import Job, Keep
from openmdao_mixego.drivers.model.model import Model, State
from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.formulation import Formulation


@dataclass
class Case:
    """The verdict that a recorder stores with a case."""

    failure: str | None = None


@dataclass(frozen=True)
class Runner:
    """`case` opens the case of the job with that number, and records it on the way out."""

    model: Model
    formulation: Formulation
    case: Callable[[int], AbstractContextManager[Case]]

    def run(self, job: Job, keep: Keep, closing: bool = False) -> Evaluation:
        """Run a job. `keep` gets the outcome before any recorder does, since one may fail."""
        self.model.place(job.design)
        with self.case(job.number) as case:
            outcome = self.model.solve(closing)
            if outcome.error:
                raise outcome.error
            evaluation = keep(job, outcome)
            case.failure = evaluation.failure
        return evaluation

    def record(self, job: Job, evaluation: Evaluation, state: State) -> None:
        """Show the recorders a run that was made elsewhere."""
        self.model.place(job.design, state)
        with self.case(job.number) as case:
            case.failure = evaluation.failure


class Evaluator:
    """Gets jobs run, and hands each outcome to `keep`. This one runs them here, one by one.

    Attributes
    ----------
    capacity : how many jobs it can run at a time.
    in_flight : how many it has taken and not yet finished.
    """

    capacity = 1

    def __init__(self, runner: Runner, keep: Keep) -> None:
        self._runner, self._keep = runner, keep

    @property
    def in_flight(self) -> int:
        return 0

    def run(self, jobs: Iterable[Job]) -> None:
        """Take the jobs, and return when there is room for more."""
        for job in jobs:
            self._runner.run(job, self._keep)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        return None
