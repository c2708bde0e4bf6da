"""What a user asks of either driver once it has run."""

from collections.abc import Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any

from openmdao.core.analysis_error import AnalysisError

from openmdao_mixego.drivers.declaring import DeclaringDriver
from openmdao_mixego.drivers.evaluators.job import Job
from openmdao_mixego.drivers.evaluators.serial import Runner
from openmdao_mixego.drivers.model.baseline import Baseline
from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.frames import Evaluations
from openmdao_mixego.formulation.history import History
from openmdao_mixego.optimizers.ask_tell import AskTell
from openmdao_mixego.storage.csv.writer import write_csv

if TYPE_CHECKING:
    from openmdao_mixego.report.page import Report


class ResultsDriver(DeclaringDriver):
    """It keeps what its results need, since they may outlive its Problem."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._search: AskTell | None = None
        self._disproof: Evaluation | None = None
        self._leads, self._title = True, ""
        self._baseline = Baseline()

    @property
    def history(self) -> Evaluations:
        """The evaluations in order, added and resumed ones included."""
        history = self._search.history if self._search else None
        return Evaluations() if history is None else history.listed(history.evaluations)

    @property
    def best(self) -> Evaluation | None:
        """The best feasible evaluation, or else the least infeasible; None if there is neither.

        With several objectives, it is the front's best compromise.
        """
        return self._search.best if self._search else None

    @property
    def front(self) -> Evaluations:
        """The feasible evaluations that no other dominates, ordered by the first objective."""
        return self._search.history.front if self._search else Evaluations()

    def load(self, evaluation: Evaluation | Mapping[str, Any]) -> None:
        """Run the model at an evaluation's design, or at a design, and leave it there.

        The run is no part of the study. If it fails, AnalysisError is raised.
        """
        space = self._full_history().formulation.space
        design = evaluation.design if isinstance(evaluation, Evaluation) else evaluation
        if not isinstance(design, Mapping):
            kind = type(evaluation).__name__
            raise TypeError(f"load takes no {kind}. Give one evaluation, such as front[0].")
        if objection := space.objection(design):
            raise ValueError(f"The design lies outside the space: {objection}.")
        self._attached_problem.final_setup()
        runner, job = self._new_runner(), Job(0, space.canonical(design))
        outcome = self._baseline.run_at(runner.model, job.design)
        if outcome.error:
            raise outcome.error
        if failure := outcome.judged(runner.formulation, job).failure:
            raise AnalysisError(f"The run at this design failed: {failure}")

    def write_csv(self, path: str | PathLike[str]) -> None:
        """Write the history as a CSV file, which `add_data` reads back."""
        history = self._full_history()
        if self._leads:
            write_csv(path, history)

    def write_report(self, path: str | PathLike[str]) -> None:
        """Write the study as one HTML page."""
        self._last_search()
        if self._leads:
            from openmdao_mixego.report.page import write_report  # it loads matplotlib

            write_report(path, self, title=self._title)

    def report(self) -> "Report":
        """The same page, which a notebook shows inline when it ends a cell."""
        from openmdao_mixego.report.page import Report

        self._last_search()
        return Report(self, self._title)

    def _new_runner(self) -> Runner:
        raise NotImplementedError

    def _full_history(self) -> History:
        """The package's way to the History object, which also holds the formulation."""
        return self._last_search().history

    def _last_search(self) -> AskTell:
        if self._search is None:
            raise RuntimeError("There are no evaluations yet. Call run_driver first.")
        return self._search
