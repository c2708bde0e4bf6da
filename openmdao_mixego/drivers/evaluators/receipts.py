"""How a worker's run reaches the journal while its gradient is still being taken.

An executor's task has one result, at its end. So the worker leaves a *receipt* for the run, a
small file. Where the parent cannot see the worker's folder, the run is kept with its gradient.
"""

import json
import threading
from contextlib import suppress
from pathlib import Path

import numpy as np

from openmdao_mixego.drivers.evaluators.job import GradientOutcome, Job, Keeper, Outcome
from openmdao_mixego.formulation.evaluation import Evaluation

_POLL_SECONDS = 0.1


def leave_receipt(stem: Path, job: Job, outcome: Outcome) -> None:
    values = [outcome.objectives, outcome.constraints, outcome.seconds]
    with suppress(OSError):
        _path(stem, job).write_text(json.dumps(values, default=lambda v: np.array(v).tolist()))


class ReceiptKeeper:
    """Keeps each run once: from its receipt, or from its task's result, whichever comes first."""

    def __init__(self, keeper: Keeper, stem: Path) -> None:
        self._keeper, self._stem = keeper, stem
        self._awaited: dict[int, Job] = {}
        self._early: dict[int, Evaluation | Exception] = {}
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._watcher = threading.Thread(target=self._watch, daemon=True)

    def expect(self, job: Job) -> None:
        if job.request.gradient_test is not None:
            with self._lock:
                self._awaited[job.number] = job
            if not self._watcher.is_alive():
                self._watcher.start()

    def claim(self, job: Job) -> Evaluation | None:
        """The run of a job whose task has ended, if it left a receipt."""
        with self._lock:
            if self._awaited.pop(job.number, None):
                self._collect(job)
                _path(self._stem, job).unlink(missing_ok=True)
            verdict = self._early.pop(job.number, None)
        if isinstance(verdict, Exception):
            raise verdict
        return verdict

    def keep(self, job: Job, outcome: Outcome) -> Evaluation:
        return self.claim(job) or self._keeper.keep(job, outcome)

    def keep_gradients(self, job: Job, run: Evaluation, taken: GradientOutcome) -> Evaluation:
        return self._keeper.keep_gradients(job, run, taken)

    def close(self) -> None:
        self._closed.set()
        for job in list(self._awaited.values()):
            with suppress(Exception):  # only an error leaves any, and that is on its way
                self.claim(job)

    def _watch(self) -> None:
        while not self._closed.wait(_POLL_SECONDS):
            with self._lock:
                for job in self._awaited.values():
                    self._collect(job)

    def _collect(self, job: Job) -> None:
        if job.number in self._early:
            return
        try:
            objectives, constraints, seconds = json.loads(_path(self._stem, job).read_text())
        except (OSError, ValueError):  # not there yet, or not whole
            return
        try:
            outcome = Outcome(objectives, constraints, seconds=seconds)
            self._early[job.number] = self._keeper.keep(job, outcome)
        except Exception as error:
            self._early[job.number] = error


def _path(stem: Path, job: Job) -> Path:
    return stem.with_name(f"{stem.name}-{job.number}.json")
