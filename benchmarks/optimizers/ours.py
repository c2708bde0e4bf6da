"""This project's searches. They also run on earlier revisions, which may lack the newer names."""

import pkgutil
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from typing import Any
from unittest.mock import patch

from benchmarks.study import Study
from openmdao_mixego import Categorical, Formulation, MixedEGODriver, Optimizer

MIN_IMPROVEMENT = 1e-3
# The paper's, for its genetic algorithm.
POPULATIONS = {"branin": 5, "goldstein": 8, "augmented_branin": 10, "rocket": 10}


def search(
    study: Study,
    budget: bool = True,
    stops: bool = True,
    without: Sequence[str] = (),
    formulation: Formulation | None = None,
) -> None:
    """By the driver for an OpenMDAO model, and by ask and tell for plain functions."""
    problem = study.problem
    options: dict[str, Any] = {"seed": study.seed}
    options |= {"max_evals": problem.max_evals} if budget else {}
    options |= {"noisy": True} if problem.noise else {}
    options |= {} if problem.gradients else {"derivatives": False}
    # A driver with no budget stops unasked. A revision with no verdict has no stop to trust.
    if stops and hasattr(Optimizer, "verdict") and (budget or not problem.openmdao):
        options["min_improvement"] = MIN_IMPROVEMENT
    with _left_out(without) if without else nullcontext(), _first_convergence(study) as converged:
        if problem.openmdao:
            _drive(study, MixedEGODriver(disp=False, **options))
        else:
            baseline = None if problem.is_front else study.baseline
            _ask_and_tell(
                study, Optimizer(formulation or study.declared, baseline=baseline, **options)
            )
    if not stops and hasattr(Optimizer, "verdict"):
        study.notes["stop"] = study.cost_of_first(converged[0]) if converged else study.cost


def undeclared(study: Study) -> None:
    """Without the conditions, but with the rules; or, if there are only rules, without those."""
    hidden = {"conditions": ()} if study.problem.conditions else {"rules": ()}
    search(study, stops=False, formulation=replace(study.problem, **hidden).formulation(study.seed))


def published(study: Study, method: str) -> None:
    """The seed alone fixes the initial design, so all the EGO methods start from the same one."""
    problem, shared = study.problem, {"max_evals": study.problem.max_evals, "seed": study.seed}
    if method == "ga":
        genetic = "openmdao_mixego.optimizers.genetic_algorithm:GeneticAlgorithm"
        size = POPULATIONS[problem.name]
        optimizer = pkgutil.resolve_name(genetic)(study.declared, pop_size=size, **shared)
    else:
        optimizer = Optimizer(
            study.declared, n_doe=problem.n_doe, algorithm="paper", kernel=method, **shared
        )
    _ask_and_tell(study, optimizer)
    best, choices = (
        optimizer.best,
        [v.name for v in problem.variables if isinstance(v, Categorical)],
    )
    right = best.feasible and all(best.design[c] == problem.optimal_design[c] for c in choices)
    study.notes["right_category"] = bool(right)


def _ask_and_tell(study: Study, optimizer: Optimizer) -> None:
    while designs := optimizer.ask():
        run = study.run(designs[0])
        objective = run.objectives if study.problem.is_front else run.objective
        results = designs[0], objective, run.constraints
        wanted = study.problem.gradients and not run.failure and optimizer.wants_gradients(*results)
        gradients = study.gradients(run.design) if wanted else None
        _count_source(study, optimizer.tell(*results, run.failure, gradients))
    _note_end(study, optimizer, len(study.evaluations))


def _drive(study: Study, driver: MixedEGODriver) -> None:
    """The benchmark judges the driver's runs for itself."""
    with study.problem.openmdao.fault():
        study.problem.openmdao.mixed_problem(driver).run_driver()
    # A gradient that failed or was thrown away has no place in the history, so it comes first.
    kept = sum(run.gradients is not None for run in driver.history)
    study.gradient_count = max(0, driver.result.deriv_evals - kept)
    for run in driver.history:
        study.log(run.design, run.objective, run.constraints, run.failure)
        study.gradient_count += run.gradients is not None
        _count_source(study, run)
    _note_end(study, driver, len(study.evaluations))


def _count_source(study: Study, evaluation: Any) -> None:
    if source := getattr(evaluation, "source", None):
        study.sources[source] += 1


def _note_end(study: Study, searcher: Any, runs: int) -> None:
    if status := getattr(searcher, "status", None):
        study.notes["status"] = status
    if study.problem.noise and searcher.best:
        study.answer(runs, searcher.best.design)


@contextmanager
def _first_convergence(study: Study) -> Iterator[list[int]]:
    """Gives a list, which will hold the number of runs at which the search could have stopped."""
    ask, converged = Optimizer.ask, []

    def watched(optimizer: Optimizer, *arguments: Any, **options: Any) -> Any:
        designs = ask(optimizer, *arguments, **options)
        if not converged and hasattr(Optimizer, "verdict") and optimizer.verdict.converged:
            converged.append(len(optimizer.history))
            _note_end(study, optimizer, converged[0])
        return designs

    with patch.object(Optimizer, "ask", watched):
        yield converged


def _left_out(names: Sequence[str]) -> AbstractContextManager:
    arbiter = pkgutil.resolve_name("openmdao_mixego.infill.policy.arbiter:Arbiter")
    whole = arbiter.__init__

    def reduced(self: Any, proposers: dict[str, Any], restarts: Any = None) -> None:
        kept = {name: proposer for name, proposer in proposers.items() if name not in names}
        whole(self, kept, None if "restart" in names else restarts)

    return patch.object(arbiter, "__init__", reduced)
