"""Runs in this process: each one is a case for OpenMDAO's recorders."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Protocol, Self

from openmdao_mixego.drivers.evaluators.job import Job, Keeper
from openmdao_mixego.drivers.model.model import Model
from openmdao_mixego.drivers.model.values import State
from openmdao_mixego.formulation.evaluation import Evaluation, Gradients
from openmdao_mixego.formulation.formulation import Formulation


@dataclass
class Case:
    """The verdict that a recorder stores with a case."""

    failure: str | None = None


class Recorders(Protocol):
    """The driver's recorders. A case has the number of its job."""

    def case(self, number: int) -> AbstractContextManager[Case]:
        """Opens the case, and records the model on the way out."""

    def record_gradients(self, number: int, gradients: Gradients) -> None: ...


@dataclass(frozen=True)
class Runner:
    model: Model
    formulation: Formulation
    recorders: Recorders

    def run(self, job: Job, keeper: Keeper, closing: bool = False) -> Evaluation:
        """Run a job. The keeper gets each outcome before any recorder does, since one may fail."""
        self.model.place(job.design)
        with self.recorders.case(job.number) as case:
            outcome = self.model.solve(closing, timed=job.bears_differences is None)
            if outcome.error:
                raise outcome.error
            evaluation = keeper.keep(job, outcome)
            case.failure = evaluation.failure
        if job.wants_gradients(outcome):
            taken = self.model.differentiate(job.bears_differences)
            evaluation = keeper.keep_gradients(job, evaluation, taken)
            self._record_gradients(job, evaluation)
        return evaluation

    def record(self, job: Job, evaluation: Evaluation, state: State) -> None:
        """Show the recorders a run that was made elsewhere."""
        self.model.place(job.design, state)
        with self.recorders.case(job.number) as case:
            case.failure = evaluation.failure
        self._record_gradients(job, evaluation)

    def _record_gradients(self, job: Job, evaluation: Evaluation) -> None:
        if evaluation.gradients is not None:
            self.recorders.record_gradients(job.number, evaluation.gradients)


class Evaluator:
    """Gets jobs run, and hands each outcome to the keeper. This one runs them here, in turn.

    Attributes
    ----------
    capacity : how many jobs it can run at a time.
    in_flight : the numbers of the jobs that it has taken and not yet finished.
    """

    capacity = 1

    def __init__(self, runner: Runner, keeper: Keeper) -> None:
        self._runner, self._keeper = runner, keeper

    @property
    def in_flight(self) -> set[int]:
        return set()

    def run(self, jobs: Iterable[Job]) -> None:
        """Take the jobs, and return when there is room for more."""
        for job in jobs:
            self._runner.run(job, self._keeper)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        return None
