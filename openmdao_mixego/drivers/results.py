"""What a user asks of either driver once it has run."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from openmdao.core.analysis_error import AnalysisError

from openmdao_mixego.drivers.declaring import DeclaringDriver
from openmdao_mixego.drivers.evaluators.job import Job
from openmdao_mixego.drivers.evaluators.serial import Runner
from openmdao_mixego.drivers.lagrange import Active, lagrange_multipliers
from openmdao_mixego.drivers.model.baseline import Baseline
from openmdao_mixego.drivers.model.model import Model
from openmdao_mixego.drivers.model.names import Names
from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.frames import Evaluations
from openmdao_mixego.formulation.history import History
from openmdao_mixego.optimizers.ask_tell import AskTell
from openmdao_mixego.optimizers.results.optimality import multipliers, optimality
from openmdao_mixego.optimizers.results.termination import Termination
from openmdao_mixego.optimizers.results.trade_table import TradeTable, choice_named
from openmdao_mixego.report.overview import overview_html, overview_line
from openmdao_mixego.storage.csv.writer import write_csv

if TYPE_CHECKING:
    from openmdao_mixego.report.page import Report


class ResultsDriver(DeclaringDriver):
    """It keeps what its results need, since they may outlive its Problem."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._search: AskTell | None = None
        self._termination: Termination | None = None
        self._disproof: Evaluation | None = None
        self._report_path: Path | None = None
        self._variable_sources: dict[str, str] = {}
        self._leads, self._title = True, ""
        self._baseline = Baseline()

    @property
    def history(self) -> Evaluations:
        """The evaluations in order, added and resumed ones included."""
        history = self._search.history if self._search else None
        return Evaluations() if history is None else history.listed(history.runs)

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

    @property
    def status(self) -> str | None:
        """Why the last study stopped, in a word; None until one has."""
        return self._termination.status if self._termination else None

    @property
    def stop_reason(self) -> str | None:
        """The same, in a sentence."""
        return self._termination.reason if self._termination else None

    @property
    def optimality(self) -> float | None:
        """The scaled first-order (KKT) residual at the best design; None without gradients."""
        return optimality(self._search.history) if self._search else None

    @property
    def multipliers(self) -> dict[str, Any] | None:
        """By name, what relaxing each active constraint or bound by one unit would buy.

        None without gradients, or if the best design is no feasible optimum.
        """
        return multipliers(self._search.history) if self._search else None

    def trade_table(self, name: str) -> TradeTable:
        """For each level of a discrete variable, best first: its status, best run and gap."""
        history = self._full_history()
        if name not in history.formulation.space.variables and self._attached_problem:
            name = Names(self._attached_problem.model, self._variable_sources).find(name)
        label = choice_named(history.formulation, name).label
        return TradeTable(history, label, self._standing().level_statuses.get(label))

    def compute_lagrange_multipliers(
        self, driver_scaling: bool = False, feas_tol: float = 1e-6, use_sparse_solve: bool = True
    ) -> tuple[Active, Active]:
        """As OpenMDAO's, at the design that the model holds, with the discrete variables fixed.

        It takes one gradient. The active limits are the summary's, whatever `feas_tol` is.
        """
        runner = self._new_runner()
        options = replace(runner.model.options, derivatives_at_any_cost=True)
        model = Model(runner.model.problem, runner.model.bindings, options)
        history = self._search.history if self._search else History(runner.formulation)
        return lagrange_multipliers(model, history, driver_scaling)

    def load(self, evaluation: Evaluation | Mapping[str, Any]) -> None:
        """Run the model at an evaluation's design, or at a design, and leave it there.

        The run is no part of the study. If it fails, AnalysisError is raised.
        """
        formulation = self._full_history().formulation
        given = (
            formulation.inputs_of(evaluation) if isinstance(evaluation, Evaluation) else evaluation
        )
        space, design = formulation.space, formulation.without_level(given)
        if not isinstance(design, Mapping):
            kind = "list" if isinstance(evaluation, list) else type(evaluation).__name__
            raise TypeError(f"load takes no {kind}. Give one evaluation, such as front[0].")
        if objection := space.objection(design):
            raise ValueError(f"The design lies outside the space: {objection}.")
        self._attached_problem.final_setup()
        depth = formulation.depth_of(formulation.level_in(formulation.with_level(given)))
        runner = self._new_runner()
        job = Job(0, formulation.with_level(space.canonical(design), depth))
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
            self._report_path = Path(path).absolute()

    def report(self) -> "Report":
        """The same page, which a notebook shows inline when it ends a cell."""
        from openmdao_mixego.report.page import Report

        self._last_search()
        return Report(self, self._title)

    def __repr__(self) -> str:
        history = self._search.history if self._search else None
        return f"<{type(self).__name__}: {overview_line(history, self.status)}>"

    def _repr_html_(self) -> str | None:
        """None leaves a notebook to show the repr."""
        if not (self._search and self._termination):
            return None
        study = self._search.history, self._termination, self._disproof
        return overview_html(repr(self)[1:-1], *study, self._report_path)

    def _standing(self) -> Termination:
        """How the last study ended, or how it stands if it has not."""
        return self._termination or Termination.of(self._last_search())

    def _new_runner(self) -> Runner:
        raise NotImplementedError

    def _full_history(self) -> History:
        """The package's way to the History object, which also holds the formulation."""
        return self._last_search().history

    def _last_search(self) -> AskTell:
        if self._search is None:
            raise RuntimeError("There are no evaluations yet. Call run_driver first.")
        return self._search
