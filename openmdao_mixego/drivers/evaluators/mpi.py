"""Evaluation under MPI. Rank 0 leads: it alone searches, journals and speaks. The rest follow.

The ranks form *teams*, each with a copy of the model; a team's first rank is its *captain*.
"""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from openmdao.utils.mpi import MPI

from openmdao_mixego.drivers.evaluators.job import GradientOutcome, Job, Keeper, Outcome, portable
from openmdao_mixego.drivers.evaluators.serial import Evaluator, Runner
from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.space import Design
from openmdao_mixego.optimizers.results.termination import Termination
from openmdao_mixego.storage.values import restored, stored

_POLL_SECONDS = 0.002


def model_communicator(comm: Any, procs_per_model: int) -> Any:
    if not MPI:
        return comm
    if comm.size % procs_per_model:
        raise ValueError(
            f"procs_per_model is {procs_per_model}, which does not divide the problem's "
            f"{comm.size} processes. Start a multiple of {procs_per_model}."
        )
    return comm.Split(comm.rank // procs_per_model)


def study_communicator(comm: Any, run_parallel: bool) -> Any:
    """Problems on COMM_SELF need no PETSc. With run_parallel, they share one study."""
    return MPI.COMM_WORLD if MPI and run_parallel and comm == MPI.COMM_SELF else comm


@dataclass(frozen=True)
class Conclusion:
    """What the leader knows at the end of a study, and the followers must know too."""

    settings: Mapping[str, Any]
    evaluations: list[Evaluation]
    costs: Mapping[str, float]
    termination: Termination | None
    error: BaseException | None = None


class Ranks:
    """The processes of one study, and the messages between them. Levels travel by name."""

    def __init__(self, comm: Any, runner: Runner) -> None:
        self._comm, self._runner = comm.Dup(), runner
        self._team = runner.model.group.comm
        captains = self._comm.allgather(self._team.bcast(self._comm.rank))
        self.teams = len(set(captains))
        self._team_number = sorted(set(captains)).index(captains[self._comm.rank])

    @contextmanager
    def leading(self, conclude: Callable[[], Conclusion]) -> Iterator[None]:
        """Whatever ends the study, the followers are told, so that none waits for ever."""
        error = None
        try:
            yield
        except BaseException as raised:
            error = portable(raised)
            raise
        finally:
            conclusion = conclude()
            inputs_of, runs = self._runner.formulation.inputs_of, conclusion.evaluations
            packed = [replace(e, design=self._packed(inputs_of(e)), fidelity=None) for e in runs]
            self._comm.bcast(replace(conclusion, evaluations=packed, error=error))
            self._comm.Free()

    def follow(self) -> Conclusion:
        while not isinstance(message := self._comm.bcast(None), Conclusion):
            jobs = [replace(job, design=self._unpacked(job.design)) for job in message]
            error = self._run_share(jobs, self)
            self._comm.send((None, portable(error)), dest=0)
        self._comm.Free()
        return replace(message, evaluations=[*map(self._unpacked_run, message.evaluations)])

    def run_batch(self, jobs: list[Job], keeper: Keeper) -> None:
        """On the leader. A thread takes in the others' results while its own model runs."""
        self._comm.bcast([replace(job, design=self._packed(job.design)) for job in jobs])
        if MPI.Query_thread() == MPI.THREAD_MULTIPLE:
            with ThreadPoolExecutor(1) as listener:
                received = listener.submit(self._receive, jobs, keeper)
                errors = [self._run_share(jobs, keeper), *received.result()]
        else:
            errors = [self._run_share(jobs, keeper), *self._receive(jobs, keeper)]
        if error := next(filter(None, errors), None):
            raise error

    def _run_share(self, jobs: list[Job], keeper: Keeper) -> BaseException | None:
        """Run this team's jobs, until one of its ranks meets an error."""
        error = None
        for job in jobs[self._team_number :: self.teams]:
            try:
                self._runner.run(job, keeper)
            except BaseException as raised:
                error = raised
            if any(self._team.allgather(error is not None)):
                break
        return error

    def keep(self, job: Job, outcome: Outcome) -> Evaluation:
        """On a follower: the leader gets the outcome, and this rank's recorders the verdict."""
        self._send(job, outcome)
        return outcome.judged(self._runner.formulation, job)

    def keep_gradients(self, job: Job, run: Evaluation, taken: GradientOutcome) -> Evaluation:
        self._send(job, taken)
        return self._runner.formulation.with_gradients(run, taken.gradients)

    def _send(self, job: Job, content: Outcome | GradientOutcome) -> None:
        if self._team.rank == 0:
            self._comm.send((job.number, content), dest=0)

    def _receive(self, jobs: list[Job], keeper: Keeper) -> list[BaseException | None]:
        """Keep the results until each follower has signed off, with its error or None."""
        by_number = {job.number: job for job in jobs}
        runs: dict[int, Evaluation] = {}
        sign_offs: list[BaseException | None] = []
        own_errors: list[BaseException] = []
        while len(sign_offs) < self._comm.size - 1:
            while not self._comm.iprobe():  # a blocking receive would spin on the model's core
                time.sleep(_POLL_SECONDS)
            number, content = self._comm.recv()
            if number is None:
                sign_offs.append(content)
                continue
            try:
                if isinstance(content, Outcome):
                    runs[number] = keeper.keep(by_number[number], content)
                elif number in runs:
                    keeper.keep_gradients(by_number[number], runs[number], content)
            except Exception as error:
                own_errors.append(error)
        return [*sign_offs, *own_errors]

    def _packed(self, design: Design) -> Design:
        variables = self._runner.formulation.inputs
        return {n: [stored(v, e) for e in v.split(design[n])] for n, v in variables.items()}

    def _unpacked_run(self, run: Evaluation) -> Evaluation:
        formulation, inputs = self._runner.formulation, self._unpacked(run.design)
        design, level = formulation.without_level(inputs), formulation.level_in(inputs)
        return replace(run, design=design, fidelity=level)

    def _unpacked(self, design: Design) -> Design:
        variables = self._runner.formulation.inputs
        return {n: v.join([restored(v, e) for e in design[n]]) for n, v in variables.items()}


class MPIEvaluator(Evaluator):
    def __init__(self, runner: Runner, keeper: Keeper, ranks: Ranks) -> None:
        super().__init__(runner, keeper)
        self._ranks, self.capacity = ranks, ranks.teams

    def run(self, jobs: Iterable[Job]) -> None:
        if batch := list(jobs):
            self._ranks.run_batch(batch, self._keeper)
