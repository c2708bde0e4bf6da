"""A search joined to its journal: what is asked for, what comes back, and what is kept."""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from openmdao.utils.om_warnings import DriverWarning, issue_warning

from openmdao_mixego.drivers.evaluators.job import GradientOutcome, Job, Outcome
from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.optimizers.ask_tell import AskTell
from openmdao_mixego.storage.data import read_data
from openmdao_mixego.storage.journal import Journal
from openmdao_mixego.storage.values import stored

Settings = Mapping[str, Any]
_Words = tuple[str, ...]

# So many gradients may fail in a row before the model is taken to have none.
_GRADIENT_PATIENCE = 3


class Study:
    """Results are journalled as they arrive, but told to the search in the order of asking.

    Attributes
    ----------
    asked : how many jobs have been handed out.
    costs : what has come back, and how long it took, under the names of OpenMDAO's DriverResult.
    """

    def __init__(self, search: AskTell, journal: Journal) -> None:
        self.search, self.journal = search, journal
        self.asked = 0
        self.costs = {"model_evals": 0, "model_time": 0.0, "deriv_evals": 0, "deriv_time": 0.0}
        self._untold: dict[int, Evaluation] = {}
        self._gradient_failures: dict[int, str | None] = {}
        self._gradients_failed_in_a_row = 0
        self._lock = threading.Lock()

    def ask(self, count: int) -> Iterator[Job]:
        """Up to `count` jobs, one by one, so that each can start while the next is chosen."""
        for _ in range(count):
            if not (designs := self.search.ask()):
                return
            request = self.search.request_for(designs[0])
            if self._gradients_failed_in_a_row >= _GRADIENT_PATIENCE:
                request = replace(request, gradient_test=None)
            self.asked += 1
            formulation = self.search.formulation
            active = formulation.active_outputs(formulation.space.encode(designs[0])[None])[0]
            yield Job(self.asked - 1, designs[0], request, active)

    def keep(self, job: Job, outcome: Outcome) -> Evaluation:
        """Put a result on the disk, from any thread. If that fails, the history still gets it."""
        with _signals_deferred(), self._lock:
            evaluation = self._untold[job.number] = outcome.judged(self.search.formulation, job)
            self.costs["model_evals"] += 1
            self.costs["model_time"] += outcome.seconds
            self.journal.append(evaluation)
        return evaluation

    def keep_gradients(self, job: Job, run: Evaluation, taken: GradientOutcome) -> Evaluation:
        with _signals_deferred(), self._lock:
            run = self.search.formulation.with_gradients(run, taken.gradients)
            self._untold[job.number] = run
            self.costs["deriv_evals"] += 1
            self.costs["deriv_time"] += taken.seconds
            failure = None if run.gradients else taken.failure or "a derivative is not finite"
            self._gradient_failures[job.number] = failure
            if run.gradients:
                self.journal.append_gradients(run)
        return run

    def tell(self) -> None:
        with _signals_deferred(), self._lock:
            for number in sorted(self._untold):
                self.search.receive(self._untold.pop(number))
            failures, self._gradient_failures = self._gradient_failures, {}
        for number in sorted(failures):
            self._count_gradient(failures[number])

    def _count_gradient(self, failure: str | None) -> None:
        if self._gradients_failed_in_a_row < _GRADIENT_PATIENCE:
            self._gradients_failed_in_a_row = self._gradients_failed_in_a_row + 1 if failure else 0
            if self._gradients_failed_in_a_row == _GRADIENT_PATIENCE:
                issue_warning(
                    f"{_GRADIENT_PATIENCE} gradients failed in a row, the last with: {failure}. "
                    "The study goes on without derivatives. Find the cause with "
                    "problem.check_partials(), or set derivatives=False.",
                    category=DriverWarning,
                )


@contextmanager
def open_study(
    formulation: Formulation,
    new_search: Callable[[Settings], AskTell],
    journal_path: Path,
    data_paths: Iterable[Path],
) -> Iterator[Study]:
    """Start or resume a study. `new_search` gets the settings of the run that began it, if any."""
    fresh = new_search({})
    data = [evaluation for path in data_paths for evaluation in read_data(path, formulation)]
    for evaluation in _not_among(formulation, data, []):
        fresh.add(evaluation)  # data makes the default initial design smaller
    with Journal(journal_path, formulation, fresh.settings) as journal:
        search = new_search(journal.settings)
        for evaluation in _uncorrected(formulation, journal, data):
            search.add(evaluation)
        for evaluation in _not_among(formulation, data, journal.evaluations):
            search.add(evaluation)
            journal.append(evaluation)
        study = Study(search, journal)
        try:
            yield study
        finally:
            study.tell()


def _uncorrected(
    formulation: Formulation, journal: Journal, data: list[Evaluation]
) -> list[Evaluation]:
    """The journal's evaluations, less the added data to which the files now give other results."""
    current = {_fingerprint(formulation, evaluation) for evaluation in data}
    designs = {design for design, _ in current}

    def is_corrected(evaluation: Evaluation) -> bool:
        fingerprint = _fingerprint(formulation, evaluation)
        return fingerprint[0] in designs and fingerprint not in current

    kept = [e for e in journal.evaluations if not (data and e.origin == "data" and is_corrected(e))]
    if count := len(journal.evaluations) - len(kept):
        issue_warning(
            f"The added data now give other results for {count} designs than the journal "
            f"'{journal.path}' holds. The new results are used. Delete the old ones' lines from "
            "the journal, or a report made from it alone will show both.",
            category=DriverWarning,
        )
    return kept


def _not_among(
    formulation: Formulation, candidates: list[Evaluation], known: list[Evaluation]
) -> Iterator[Evaluation]:
    """The same script adds the same data each time that it resumes."""
    seen = {_fingerprint(formulation, evaluation) for evaluation in known} if candidates else set()
    for evaluation in candidates:
        if (fingerprint := _fingerprint(formulation, evaluation)) not in seen:
            seen.add(fingerprint)
            yield evaluation


def _fingerprint(formulation: Formulation, evaluation: Evaluation) -> tuple[_Words, _Words]:
    """The design and the results; equal for one run, despite the round-off of a unit conversion."""

    def words(values: Iterable[Any]) -> _Words:
        return tuple(value if isinstance(value, str) else f"{value:.12g}" for value in values)

    design = (
        stored(variable, element)
        for name, variable in formulation.space.variables.items()
        for element in variable.split(evaluation.design[name])
    )
    return words(design), words(formulation.outputs(evaluation).tolist())


@contextmanager
def _signals_deferred() -> Iterator[None]:
    """Hold back Ctrl-C and SIGTERM, so that neither falls between a result and its keeping."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, _: caught.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
        if signal.getsignal(number) is not None  # a handler set outside Python cannot be put back
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])
