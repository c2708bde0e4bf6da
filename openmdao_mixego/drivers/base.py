"""What the drivers share: declarations, options, the history, and the loop that spends the runs."""

import time
import uuid
from collections.abc import Mapping
from contextlib import nullcontext
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from openmdao.utils.om_warnings import DriverWarning, issue_warning

from openmdao_mixego.drivers.closing_run import Tally, disagreement
from openmdao_mixego.drivers.declaring import DeclaringDriver
from openmdao_mixego.drivers.evaluators.executor import ExecutorEvaluator
from openmdao_mixego.drivers.evaluators.job import Job, Keeper
from openmdao_mixego.drivers.evaluators.mpi import (
    Conclusion,
    MPIEvaluator,
    Ranks,
    study_communicator,
)
from openmdao_mixego.drivers.evaluators.serial import Evaluator, Runner
from openmdao_mixego.drivers.evaluators.worker import Assignment
from openmdao_mixego.drivers.model.baseline import Baseline
from openmdao_mixego.drivers.model.formulate import formulate
from openmdao_mixego.drivers.model.model import Model, RunOptions
from openmdao_mixego.drivers.model.recording import DriverRecorders
from openmdao_mixego.drivers.model.totals import declared_coloring
from openmdao_mixego.drivers.options import (
    check_parallel_options,
    declare_shared_options,
    exception_types,
)
from openmdao_mixego.drivers.study import Settings, Study, open_study
from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.history import History
from openmdao_mixego.optimizers.ask_tell import AskTell
from openmdao_mixego.report.progress import Progress
from openmdao_mixego.report.summary import how_to_resume, no_result, summary
from openmdao_mixego.storage.csv.writer import write_csv

_COSTS = "model_evals", "model_time", "deriv_evals", "deriv_time"


class MixedDriver(DeclaringDriver):
    """A Driver for mixed variables. A subclass declares its options and builds its search."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._search: AskTell | None = None
        # Kept from the last run, since a driver's results may outlive its Problem.
        self._leads, self._title = True, ""
        self._disproved = False
        self._baseline = Baseline()

    @property
    def history(self) -> list[Evaluation]:
        """The evaluations in order, added and resumed ones included."""
        return list(self._search.history.evaluations) if self._search else []

    @property
    def best(self) -> Evaluation | None:
        """The best feasible evaluation, or else the least infeasible; None if there is neither."""
        return self._search.best if self._search else None

    @property
    def front(self) -> list[Evaluation]:
        """The feasible evaluations that no other dominates, ordered by the first objective."""
        return self._search.front if self._search else []

    def write_csv(self, path: str | PathLike[str]) -> None:
        """Write the history as a CSV file, which `add_data` reads back."""
        history = self._full_history()
        if self._leads:
            write_csv(path, history)

    def write_report(self, path: str | PathLike[str]) -> None:
        """Write the study as one HTML page."""
        history = self._full_history()
        if self._leads:
            from openmdao_mixego.report.page import write_report  # it loads matplotlib

            write_report(path, history, title=self._title)

    def run(self) -> bool:
        """Spend the budget. As OpenMDAO has it, True means failure: nothing was feasible."""
        self.result.reset()
        self._disproved = False
        comm = study_communicator(self._attached_problem.comm, self.options["run_parallel"])
        self._search, self._leads, self._title = None, comm.rank == 0, self._problem_name
        check_parallel_options(self.options, comm.size)
        runner = self._new_runner()
        ranks = Ranks(comm, runner) if comm.size > 1 else None
        self._baseline.begin(runner.model)
        self._inspect(runner.model)
        try:
            if ranks and not self._leads:
                self._follow(runner, ranks)
            else:
                self._lead(runner, ranks)
        finally:
            self._baseline.end(runner.model)
        return self._disproved or not (self.best and self.best.feasible)

    def _new_search(self, formulation: Formulation, seed: int | None, stored: Settings) -> AskTell:
        """The search for one run. `stored` holds the `n_doe` of a study that is resumed."""
        raise NotImplementedError

    def _inspect(self, model: Model) -> None:
        """Learn what the search needs of the model, before any run. Every rank calls this."""

    def _on_derivatives(self) -> str:
        """A sentence for the first line of progress."""
        return ""

    def _declare_options(self) -> None:
        declare_shared_options(self.options)

    def _full_history(self) -> History:
        """The package's way to the History object, which also holds the formulation."""
        return self._last_search().history

    def _last_search(self) -> AskTell:
        if self._search is None:
            raise RuntimeError("There are no evaluations yet. Call run_driver first.")
        return self._search

    def _new_runner(self) -> Runner:
        problem, tolerance = self._attached_problem, self.options["constraint_tol"]
        formulation, bindings = formulate(problem.model, self._declared, tolerance)
        options = RunOptions(
            declared_coloring(self, portable=not self._leads),
            exception_types(self.options["failure_exceptions"]),
            derivatives_at_any_cost="derivatives" in self.options
            and self.options["derivatives"] is True,
        )
        return Runner(Model(problem, bindings, options), formulation, DriverRecorders(self))

    def _seeded_search(self, formulation: Formulation, stored: Settings) -> AskTell:
        seed = self.options["seed"]
        return self._new_search(formulation, stored.get("seed") if seed is None else seed, stored)

    def _lead(self, runner: Runner, ranks: Ranks | None) -> None:
        progress = Progress(self.options["disp"])
        new_search = partial(self._seeded_search, runner.formulation)
        with ranks.leading(self._conclusion) if ranks else nullcontext():
            journal = Path(self.options["journal"] or self._fresh_journal_path())
            with open_study(runner.formulation, new_search, journal, self._data_paths) as study:
                self._search = study.search
                self._spend(study, self._new_evaluator(runner, study, ranks), progress)
        self._close(runner)
        search, seconds = study.search, self.result.deriv_time
        progress.say(summary(search.history, search.stop_reason, journal, gradient_seconds=seconds))

    def _follow(self, runner: Runner, ranks: Ranks) -> None:
        conclusion = ranks.follow()
        if conclusion.settings:
            self._search = self._seeded_search(runner.formulation, conclusion.settings)
            for evaluation in conclusion.evaluations:
                self._search.add(evaluation)
        self._note_costs(conclusion.costs)
        if conclusion.error:
            raise conclusion.error
        self._close(runner)

    def _conclusion(self) -> Conclusion:
        settings = self._search.settings if self._search else {}
        return Conclusion(settings, self.history, {name: self.result[name] for name in _COSTS})

    def _note_costs(self, costs: Mapping[str, float]) -> None:
        for name in _COSTS:
            setattr(self.result, name, costs[name])

    def _new_evaluator(self, runner: Runner, keeper: Keeper, ranks: Ranks | None) -> Evaluator:
        if ranks:
            return MPIEvaluator(runner, keeper, ranks)
        if (executor := self.options["executor"]) is None:
            return Evaluator(runner, keeper)
        space, factory = runner.formulation.space, self.options["problem_factory"]
        assignment = Assignment.of(runner.model, space, factory, self._is_watched)
        return ExecutorEvaluator(runner, keeper, executor, assignment, self.options["asynchronous"])

    def _spend(self, study: Study, evaluator: Evaluator, progress: Progress) -> None:
        batch_size = self.options["batch_size"] or evaluator.capacity
        search = study.search
        heading = search.max_evals, study.journal.path, self._on_derivatives()
        try:
            with progress.showing(search.history, *heading), evaluator:
                while True:
                    settled = study.asked - evaluator.in_flight
                    evaluator.run(study.ask(batch_size - evaluator.in_flight))
                    if study.asked == settled:  # nothing was in flight, and nothing was asked
                        break
                    study.tell()
                    progress.update()
        except BaseException as error:
            error.add_note(how_to_resume(study.journal.path))
            raise
        finally:
            self._note_costs(study.costs)

    def _close(self, runner: Runner) -> None:
        """Leave the model at the best design."""
        history, number = self._full_history(), self.result.model_evals
        if history.best is None:
            runner.model.values.reset()
            self.iter_count = number
            trouble: str | None = no_result(history)
        else:
            closing = runner.run(
                Job(number, history.best.design), Tally(runner.formulation, self.result), True
            )
            trouble = disagreement(history, history.best, closing)
            self._disproved = bool(trouble) and not (closing.feasible or closing.failure)
        if trouble and self._leads:
            issue_warning(trouble, category=DriverWarning)

    def _fresh_journal_path(self) -> Path:
        name = f"journal-{time.strftime('%Y%m%d-%H%M%S')}-{uuid.uuid4().hex[:8]}.jsonl"
        return self._attached_problem.get_outputs_dir(mkdir=True) / name
