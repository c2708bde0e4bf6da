"""This project's search, given the budget, a seed and the baseline, as the driver gives them."""

from dataclasses import replace

from benchmarks.architectures.trial import CaseTrial
from openmdao_mixego import Formulation, Optimizer


def declared(trial: CaseTrial) -> None:
    _search(trial, trial.declared, trial.case.gradients is not None)


def undeclared(trial: CaseTrial) -> None:
    """Without the conditions, but with the rules; or, if there are only rules, without those."""
    case = replace(trial.case, conditions=()) if trial.case.conditions else trial.case.undeclared()
    _search(trial, case.formulation(trial.seed), case.gradients is not None)


def without_derivatives(trial: CaseTrial) -> None:
    _search(trial, trial.declared, False)


def _search(trial: CaseTrial, formulation: Formulation, derivatives: bool) -> None:
    optimizer = Optimizer(
        formulation,
        max_evals=trial.case.max_evals,
        seed=trial.seed,
        baseline=trial.baseline,
        derivatives=derivatives,
    )
    while designs := optimizer.ask():
        run = trial.run(designs[0])
        results = designs[0], run.objective, run.constraints
        wanted = not run.failure and optimizer.wants_gradients(*results)
        optimizer.tell(*results, run.failure, trial.case.gradients() if wanted else None)
