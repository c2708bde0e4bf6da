"""Evaluation on the user's `concurrent.futures.Executor`."""

import math
import os
import uuid
from collections import Counter, deque
from collections.abc import Iterable
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from dataclasses import replace
from functools import partial
from queue import SimpleQueue

from openmdao.utils.om_warnings import DriverWarning, issue_warning

from openmdao_mixego.drivers.evaluators.assignment import Assignment, Delivery, with_level_indices
from openmdao_mixego.drivers.evaluators.fallback_pool import FallbackPool
from openmdao_mixego.drivers.evaluators.job import GradientOutcome, Job, Keeper, Outcome
from openmdao_mixego.drivers.evaluators.receipts import ReceiptKeeper
from openmdao_mixego.drivers.evaluators.serial import Evaluator, Runner
from openmdao_mixego.drivers.evaluators.worker import prepare, run_job
from openmdao_mixego.drivers.model.values import State
from openmdao_mixego.formulation.evaluation import Evaluation

Task = Future[Delivery]

# One death may be bad luck, such as another job that took the memory.
_DEATHS_TO_FAIL = 2


class ExecutorEvaluator(Evaluator):
    """Each result is kept at once, on the executor's thread; all else happens on the caller's."""

    def __init__(
        self,
        runner: Runner,
        keeper: Keeper,
        executor: Executor,
        assignment: Assignment,
        asynchronous: bool,
    ) -> None:
        self._receipts = ReceiptKeeper(keeper, assignment.receipts)
        super().__init__(runner, self._receipts)
        self.capacity = _worker_count(executor)
        self._executor, self._assignment, self._asynchronous = executor, assignment, asynchronous
        self._fallback: FallbackPool | None = None
        self._waiting: deque[Job] = deque()
        self._running: dict[Task, tuple[Job, Executor]] = {}
        self._finished: SimpleQueue[tuple[Task, Evaluation | BaseException]] = SimpleQueue()
        self._deaths: Counter[int] = Counter()

    @property
    def in_flight(self) -> set[int]:
        return {job.number for job in (*self._waiting, *(j for j, _ in self._running.values()))}

    def run(self, jobs: Iterable[Job]) -> None:
        for job in jobs:
            self._waiting.append(job)
            self._submit_waiting()
        while self.in_flight:
            self._settle_next()
            self._submit_waiting()
            if self._asynchronous and self._finished.empty():
                return

    def __exit__(self, *exception: object) -> None:
        """Whatever ends the study, the runs in flight are paid for: wait for them."""
        try:
            # Other executors, such as Dask's, would also cancel a run that has started.
            if isinstance(self._executor, ProcessPoolExecutor | ThreadPoolExecutor):
                for task in self._running:
                    task.cancel()
            if exception[0] is KeyboardInterrupt and not all(t.done() for t in self._running):
                _warn("Waiting to keep the runs in flight. Press Ctrl-C again to abandon them.")
            while self._running:
                task, verdict = self._finished.get()
                job, _ = self._running.pop(task)
                if isinstance(verdict, Evaluation):
                    with suppress(Exception):  # the first error is already on its way
                        self._record(job, verdict, task.result()[1])
        finally:
            self._receipts.close()
            if self._fallback:
                self._fallback.shutdown(wait=not self._running)

    def _submit_waiting(self) -> None:
        while self._waiting and len(self._running) < (
            self.capacity if self._fallback else math.inf
        ):
            job, executor = self._waiting[0], self._fallback or self._executor
            design = with_level_indices(self._runner.formulation, job.design)
            try:
                task = executor.submit(
                    run_job, self._assignment, replace(job, design=design), uuid.uuid4().hex
                )
            except BrokenProcessPool:
                self._turn_to_fallback_pool()
                continue
            self._receipts.expect(job)
            task.add_done_callback(partial(self._on_arrival, job))
            self._running[task] = self._waiting.popleft(), executor

    def _on_arrival(self, job: Job, task: Task) -> None:
        try:
            outcome, _, taken = task.result()
            verdict = outcome.error or self._keeper.keep(job, outcome)
            if taken and isinstance(verdict, Evaluation):
                verdict = self._keeper.keep_gradients(job, verdict, taken)
            self._finished.put((task, verdict))
        except BaseException as error:
            self._finished.put((task, error))

    def _settle_next(self) -> None:
        task, verdict = self._finished.get()
        job, executor = self._running.pop(task)
        if isinstance(verdict, Evaluation):
            self._record(job, verdict, task.result()[1])
        elif task.cancelled() or verdict is not task.exception():  # the model's, or the journal's
            raise verdict
        elif isinstance(verdict, BrokenProcessPool) and executor is self._executor:
            self._turn_to_fallback_pool()  # any of the runs in flight may have broken it, or none
            self._note_death(job, blamed=False)
        elif isinstance(verdict, BrokenProcessPool) or type(verdict).__name__ == "KilledWorker":
            self._note_death(job, blamed=True)
        else:
            verdict.add_note("The executor raised this. Can its workers import problem_factory?")
            raise verdict

    def _note_death(self, job: Job, blamed: bool) -> None:
        self._deaths[job.number] += blamed
        if run := self._receipts.claim(job):
            lost = GradientOutcome(failure="the worker died")
            self._record(job, self._keeper.keep_gradients(job, run, lost), {})
        elif self._deaths[job.number] < _DEATHS_TO_FAIL:
            self._waiting.append(job)
        else:
            outcome = Outcome(failure="the worker died each time that it ran this design")
            self._record(job, self._keeper.keep(job, outcome), {})

    def _record(self, job: Job, evaluation: Evaluation, state: State) -> None:
        if self._assignment.wants_state:
            self._runner.record(job, evaluation, state)

    def _turn_to_fallback_pool(self) -> None:
        if not self._fallback:
            self._fallback = FallbackPool(self._executor, partial(prepare, self._assignment))
            _warn(
                "A worker died, which breaks a process pool for good. The runs in flight are "
                "tried again, and the study goes on in processes of the driver's own."
            )


def _worker_count(executor: Executor) -> int:
    """The Executor interface does not tell, but the standard pools and Dask's know."""
    if client := getattr(executor, "_client", None):
        return max(sum(client.nthreads().values()), 1)
    return getattr(executor, "_max_workers", None) or os.cpu_count() or 1


def _warn(message: str) -> None:
    issue_warning(message, category=DriverWarning)
