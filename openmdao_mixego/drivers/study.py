"""A search joined to its journal: what is asked for, what comes back, and what is kept."""

import threading
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from openmdao.utils.om_warnings import DriverWarning, issue_warning

from openmdao_mixego.drivers.deadline import Deadline
from openmdao_mixego.drivers.derivatives import GradientRecord
from openmdao_mixego.drivers.evaluators.job import GradientOutcome, Job, Outcome
from openmdao_mixego.drivers.evaluators.serial import Evaluator
from openmdao_mixego.drivers.signals import signals_deferred
from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.optimizers.ask_tell import AskTell
from openmdao_mixego.storage.data import DataSource, ModelFacts, read_data
from openmdao_mixego.storage.identity import distinct
from openmdao_mixego.storage.journal import Journal

Settings = Mapping[str, Any]


class Study:
    """Results are journalled as they arrive, but told to the search in the order of asking.

    Attributes
    ----------
    costs : what has come back, and how long it took, under the names of OpenMDAO's DriverResult.
    gradients : how the gradients have fared.
    stop : the status and its reason, if it was not the search that ended the study.
    """

    def __init__(self, search: AskTell, journal: Journal) -> None:
        self.search, self.journal = search, journal
        self.costs = {"model_evals": 0, "model_time": 0.0, "deriv_evals": 0, "deriv_time": 0.0}
        self.gradients = GradientRecord(search.history, journal)
        self.stop: tuple[str, str] | None = None
        self._deadline = Deadline(None)
        self._asked = 0
        self._untold: dict[int, Evaluation] = {}
        self._gradient_failures: dict[int, str] = {}
        self._lock = threading.Lock()

    def spend(
        self,
        evaluator: Evaluator,
        batch_size: int,
        deadline: Deadline,
        on_run: Callable[[Evaluation], bool],
    ) -> None:
        """The loop: ask, run and tell, until no more is asked. `on_run` may say to stop."""
        self._deadline = deadline
        try:
            with evaluator:
                while True:
                    settled = self._asked - len(evaluator.in_flight)
                    evaluator.run(
                        self._ask(batch_size - len(evaluator.in_flight), evaluator.capacity)
                    )
                    if self._asked == settled:  # nothing was in flight, and nothing was asked
                        return
                    for evaluation in self._tell(but=evaluator.in_flight):
                        if on_run(evaluation):
                            self.stop = "callback", "the callback ended the study"
        finally:
            with signals_deferred():
                list(self._tell())

    def keep(self, job: Job, outcome: Outcome) -> Evaluation:
        """Put a result on the disk, from any thread. If that fails, the history still gets it."""
        with signals_deferred(), self._lock:
            judged = outcome.judged(self.search.formulation, job)
            evaluation = self._untold[job.number] = replace(judged, source=job.request.source)
            self._deadline.runs.add(outcome.seconds, self._cost_share(evaluation))
            self.costs["model_evals"] += 1
            self.costs["model_time"] += outcome.seconds
            self.journal.append(evaluation)
        return evaluation

    def keep_gradients(self, job: Job, run: Evaluation, taken: GradientOutcome) -> Evaluation:
        with signals_deferred(), self._lock:
            self.gradients.keep_decision(taken)
            if taken.objection:
                return run
            run = self.search.formulation.with_gradients(run, taken.gradients)
            self._untold[job.number] = run
            self._deadline.gradients.add(taken.seconds, self._cost_share(run))
            self.costs["deriv_evals"] += 1
            self.costs["deriv_time"] += taken.seconds
            if run.gradients is None:
                self._gradient_failures[job.number] = taken.failure or "a derivative is not finite"
            self.journal.append_gradients(run)
        return run

    def _cost_share(self, run: Evaluation) -> float:
        formulation = self.search.formulation
        return formulation.level_cost(formulation.depth_of(run.fidelity)) / formulation.level_cost()

    def _ask(self, count: int, capacity: int) -> Iterator[Job]:
        """Up to `count` jobs, one by one, so that each can start while the next is chosen."""
        formulation = self.search.formulation
        for _ in range(count):
            with self._deadline.proposing():
                if self.stop or not (designs := self.search.ask()):
                    return
            with self._lock:
                ahead = self._asked - int(self.costs["model_evals"])
                in_time = self._deadline.allows(turns=ahead // capacity + 1)
            if not in_time:
                self.search.withdraw(designs[0])
                self.stop = "max_seconds", "another run would not end within max_seconds"
                return
            request = self.search.request_for(designs[0])
            if formulation.depth_of(formulation.level_in(designs[0])) in self.gradients.given_up:
                request = replace(request, gradient_test=None)
            self._asked += 1
            active = formulation.outputs_of(designs[0])
            yield Job(
                self._asked - 1, designs[0], request, active, self.gradients.bears_differences
            )

    def _tell(self, but: Collection[int] = ()) -> Iterator[Evaluation]:
        """A job that is still in flight may have been kept already, and awaits its gradients."""
        with self._lock:
            numbers = sorted(self._untold.keys() - but)
        for number in numbers:
            with signals_deferred(), self._lock:
                self.search.receive(evaluation := self._untold.pop(number))
                failure = self._gradient_failures.pop(number, None)
            if failure:
                self.gradients.note_failure(failure, evaluation.fidelity)
            yield evaluation


@contextmanager
def open_study(
    formulation: Formulation,
    new_search: Callable[[Settings], AskTell],
    journal_path: Path,
    sources: Sequence[DataSource],
    facts: ModelFacts,
) -> Iterator[Study]:
    """Start or resume a study. `new_search` gets the settings of the run that began it, if any."""
    fresh = new_search({})
    data = [run for source in sources for run in read_data(source, formulation, facts)]
    # Results make the default initial design smaller, and it is never larger than the budget.
    results = distinct(formulation, (run for run in data if not run.failure))
    for run in results[: fresh.max_evals]:
        fresh.add(replace(run, gradients=None))  # wrong ones would be warned of twice
    with Journal(journal_path, formulation, fresh.settings, indices=facts.indices) as journal:
        corrected = journal.merge_data(data)
        for source in sources:
            source.discard_copy()
        if corrected:
            issue_warning(
                f"The added data now give other results for {corrected} designs than the journal "
                f"'{journal.path}' held. The new results are used.",
                category=DriverWarning,
            )
        search = new_search(journal.settings)
        for evaluation in journal.evaluations:
            search.add(evaluation)
        yield Study(search, journal)
