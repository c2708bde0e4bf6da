"""What the drivers share: how a study is opened, spent and closed, on one rank or on many."""

import time
import uuid
from collections.abc import Mapping
from contextlib import ExitStack, nullcontext
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from openmdao.utils.om_warnings import DriverWarning, issue_warning

from openmdao_mixego.drivers.bounds import check_start
from openmdao_mixego.drivers.closing_run import Closing, run_closing
from openmdao_mixego.drivers.deadline import Deadline
from openmdao_mixego.drivers.evaluators.assignment import Assignment
from openmdao_mixego.drivers.evaluators.executor import ExecutorEvaluator
from openmdao_mixego.drivers.evaluators.job import Keeper
from openmdao_mixego.drivers.evaluators.mpi import (
    Conclusion,
    MPIEvaluator,
    Ranks,
    study_communicator,
)
from openmdao_mixego.drivers.evaluators.serial import Evaluator, Runner
from openmdao_mixego.drivers.foreign_options import on_foreign_options
from openmdao_mixego.drivers.model.coloring import declared_coloring
from openmdao_mixego.drivers.model.formulate import formulate
from openmdao_mixego.drivers.model.model import Model, RunOptions
from openmdao_mixego.drivers.model.names import Names
from openmdao_mixego.drivers.model.recording import DriverRecorders, facts_of
from openmdao_mixego.drivers.options import (
    check_parallel_options,
    declare_shared_options,
    exception_types,
)
from openmdao_mixego.drivers.results import ResultsDriver
from openmdao_mixego.drivers.study import Settings, Study, open_study
from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.optimizers.ask_tell import AskTell
from openmdao_mixego.optimizers.results.termination import Termination
from openmdao_mixego.optimizers.results.trade_table import TradeTable
from openmdao_mixego.optimizers.size_limits import is_out_of_reach
from openmdao_mixego.report.progress import Progress
from openmdao_mixego.report.summary import how_to_resume, summary

_COSTS = "model_evals", "model_time", "deriv_evals", "deriv_time"


class MixedDriver(ResultsDriver):
    """A Driver for mixed variables. A subclass declares its options and builds its search."""

    _reference_point: Mapping[str, float] | None = None
    _has_budget = False

    def run(self) -> bool:
        """Run the study. As OpenMDAO has it, True means failure: nothing was feasible."""
        self.result.reset()
        self._deadline = Deadline(self.options["max_seconds"])
        self._termination = self._disproof = self._report_path = None
        comm = study_communicator(self._attached_problem.comm, self.options["run_parallel"])
        self._search, self._leads, self._title = None, comm.rank == 0, self._problem_name
        check_parallel_options(self.options, comm.size)
        runner = self._new_runner()
        ranks = Ranks(comm, runner) if comm.size > 1 else None
        self._baseline.begin(runner.model)
        try:
            self._inspect(runner.model)
            if ranks and not self._leads:
                closing = self._follow(runner, ranks)
            else:
                closing = self._lead(runner, ranks)
        finally:
            self._baseline.end(runner.model)
        return closing.proved_infeasible or not (self.best and self.best.feasible)

    def _new_search(self, formulation: Formulation, seed: int | None, stored: Settings) -> AskTell:
        """The search for one run. `stored` holds the `n_doe` of a study that is resumed."""
        raise NotImplementedError

    def _inspect(self, model: Model) -> None:
        """Learn what the search needs of the model, before any run. Every rank calls this."""
        if given := self.options["reference_point"]:
            given = Names.of(model.group, model.bindings.objectives).by_element(given)
        self._reference_point = given
        self._variable_sources = {n: b.source for n, b in model.bindings.variables.items()}

    @property
    def _demands_derivatives(self) -> bool:
        return False

    def _on_derivatives(self) -> str:
        """A sentence for the first line of progress."""
        return ""

    @property
    def _min_improvement(self) -> float:
        return 0.0

    def _is_finished_by(self, earlier: Termination) -> bool:
        """Whether the journal's study has already done all that this one asks."""
        return False

    def _compared_tables(self) -> list[TradeTable]:
        return []

    def _on_dropped_derivatives(self) -> str | None:
        """A sentence for the summary."""
        return None

    def _hint(self) -> str | None:
        """Advice that the finished search has for the user."""
        return None

    def _declare_options(self) -> None:
        declare_shared_options(self.options, on_budget=self._note_budget)

    def _note_budget(self, meta: object, max_evals: int) -> int:
        """The option reads 100 until it is set, so its value does not tell whether it was."""
        self._has_budget = True
        return max_evals

    def _new_runner(self) -> Runner:
        problem, tolerance = self._attached_problem, self.options["constraint_tol"]
        formulation, bindings = formulate(
            problem.model, self._declared, tolerance, self._baseline.start
        )
        options = RunOptions(
            declared_coloring(self, portable=not self._leads),
            exception_types(self.options["failure_exceptions"]),
            derivatives_at_any_cost=self._demands_derivatives or is_out_of_reach(formulation),
        )
        return Runner(Model(problem, bindings, options), formulation, DriverRecorders(self))

    def _seeded_search(self, formulation: Formulation, stored: Settings) -> AskTell:
        seed = self.options["seed"]
        return self._new_search(formulation, stored.get("seed") if seed is None else seed, stored)

    def _lead(self, runner: Runner, ranks: Ranks | None) -> Closing:
        progress, formulation = Progress(self.options["disp"]), runner.formulation
        with ExitStack() as stack:
            with ranks.leading(self._conclusion) if ranks else nullcontext():
                behaviour = self.options["invalid_desvar_behavior"]
                check_start(formulation.space, self._baseline.design, behaviour)
                journal = self._journal_path(formulation) or self._fresh_journal_path()
                new_search, facts = (
                    partial(self._seeded_search, formulation),
                    facts_of(runner.model),
                )
                study = stack.enter_context(
                    open_study(formulation, new_search, journal, self._sources, facts)
                )
                self._search = study.search
                self._spend(study, self._new_evaluator(runner, study, ranks), progress)
            closing = self._close(runner)
            study.journal.append_closing(closing.disproof)
            study.journal.append_termination(asdict(self._standing()))
        hint = self._hint()
        progress.say(
            summary(
                study.search.history,
                self._termination,
                journal,
                gradient_seconds=self.result.deriv_time,
                remarks=filter(
                    None, [study.gradients.remark, self._on_dropped_derivatives(), hint]
                ),
                tables=self._compared_tables(),
                new_runs=int(study.costs["model_evals"]),
                closing=closing.disproof,
            )
        )
        _warn(" ".join(filter(None, [closing.trouble, hint])))
        return closing

    def _follow(self, runner: Runner, ranks: Ranks) -> Closing:
        conclusion = ranks.follow()
        if termination := conclusion.termination:
            self._search = self._seeded_search(runner.formulation, conclusion.settings)
            for evaluation in conclusion.evaluations:
                self._search.history.add(evaluation)
            # A fit of this rank's own might choose another best design.
            termination.apply(self._search.history)
            self._termination = termination
        self._note_costs(conclusion.costs)
        if conclusion.error:
            raise conclusion.error
        return self._close(runner)

    def _conclusion(self) -> Conclusion:
        search, costs = self._search, {name: self.result[name] for name in _COSTS}
        if search is None:
            return Conclusion({}, [], costs, None)
        return Conclusion(search.settings, self.history, costs, self._standing())

    def _note_costs(self, costs: Mapping[str, float]) -> None:
        for name in _COSTS:
            setattr(self.result, name, costs[name])

    def _new_evaluator(self, runner: Runner, keeper: Keeper, ranks: Ranks | None) -> Evaluator:
        if ranks:
            return MPIEvaluator(runner, keeper, ranks)
        if (executor := self.options["executor"]) is None:
            return Evaluator(runner, keeper)
        factory = self.options["problem_factory"]
        assignment = Assignment.of(runner.model, runner.formulation, factory, self._is_watched)
        return ExecutorEvaluator(runner, keeper, executor, assignment, self.options["asynchronous"])

    def _spend(self, study: Study, evaluator: Evaluator, progress: Progress) -> None:
        search, batch_size = study.search, self.options["batch_size"] or evaluator.capacity
        notes = self._on_derivatives(), on_foreign_options(self.options, self.opt_settings)
        max_cost = search.budget.max_cost
        heading = search.max_evals, study.journal.path, " ".join(filter(None, notes))
        # A rule may have changed, of which the journal knows only the name.
        stored = None if search.formulation.rules else study.journal.termination
        earlier = Termination.restored(stored, search.history)
        try:
            with progress.showing(search.history, *heading, self._min_improvement > 0, max_cost):
                if earlier and self._is_finished_by(earlier):
                    study.stop = str(earlier.status), str(earlier.reason)
                announce = partial(self._announce, progress)
                study.spend(evaluator, batch_size, self._deadline, announce)
            self._termination = self._terminated(study, earlier)
        except BaseException as error:
            error.add_note(how_to_resume(study.journal.path))
            raise
        finally:
            self._note_costs(study.costs)

    def _terminated(self, study: Study, earlier: Termination | None) -> Termination:
        """A search that was resumed and made no run knows less than the one that made them."""
        now = Termination.of(study.search, study.stop)
        if not earlier or earlier.runs != now.runs or (now.converged and not earlier.converged):
            return replace(now, min_improvement=self._min_improvement)
        earlier.apply(study.search.history)
        return replace(earlier, status=now.status, reason=now.reason)

    def _announce(self, progress: Progress, evaluation: Evaluation) -> bool:
        """Returns whether the user's callback ends the study."""
        progress.update()
        callback = self.options["callback"]
        return bool(callback and callback(self, evaluation))

    def _close(self, runner: Runner) -> Closing:
        search = self._last_search()
        self.iter_count = self.result.model_evals
        closing = run_closing(runner, search.history, self.result, "noisy" in search.settings)
        self._disproof = closing.disproof
        return closing

    def _fresh_journal_path(self) -> Path:
        name = f"journal-{time.strftime('%Y%m%d-%H%M%S')}-{uuid.uuid4().hex[:8]}.jsonl"
        return self._attached_problem.get_outputs_dir(mkdir=True) / name


def _warn(message: str | None) -> None:
    if message:
        issue_warning(message, category=DriverWarning)
