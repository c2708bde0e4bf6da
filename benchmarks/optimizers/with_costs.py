"""Our search when it is told of fidelities or costs, and after a warm start by hand."""

from dataclasses import replace
from typing import Any

from benchmarks.optimizers.ours import MIN_IMPROVEMENT
from benchmarks.problems.problem import FIDELITY, Design
from benchmarks.study import Study
from openmdao_mixego import MixedEGODriver, Optimizer

# In place of a level: the search is told of them all, and of the cost.
_EVERY = None


def told(study: Study) -> None:
    """With levels of fidelity, it may spend what its budget of accurate runs would cost."""
    problem = study.problem
    budget: dict[str, Any] = {"max_evals": problem.max_evals}
    if problem.fidelities:
        price = max(problem.fidelities.values()) * (2 if problem.gradients else 1)
        budget = {"max_cost": problem.max_evals * price}
    (_drive if problem.openmdao else _search)(study, study.baseline, _EVERY, **budget)


def warm_start(study: Study) -> None:
    """The cheapest level to its own stop, and then the accurate one from its best design."""
    problem, start = study.problem, study.baseline
    cheapest, *_, accurate = problem.fidelities
    for level in (cheapest, accurate):
        search = _drive if problem.openmdao else _search
        start = search(study, start, level, max_evals=problem.max_evals)


def _drive(study: Study, start: Design, level: Any, **budget: Any) -> Design:
    problem, model = study.problem, study.problem.openmdao
    driver = MixedEGODriver(seed=study.seed, disp=False, min_improvement=MIN_IMPROVEMENT, **budget)
    accurate = [*problem.fidelities][-1]
    levels = [*problem.fidelities] if level is _EVERY else [level]
    if level is _EVERY:
        driver.declare_fidelity(FIDELITY, problem.fidelities)
    posed = replace(model, choices={**model.choices, FIDELITY: levels}).mixed_problem(driver)
    for name, value in start.items():
        posed.set_val(name, value)
    posed.run_driver()
    for run in driver.history:
        design, own = _without_level(run.design), run.fidelity or level
        if own == accurate:
            study.log(design, run.objective, run.constraints, run.failure)
            study.gradient_count += run.gradients is not None
        else:
            study.surcharge += problem.price(design, own) * (1 + (run.gradients is not None))
    study.notes["status"] = driver.status
    return _without_level(driver.best.design)


def _without_level(design: Design) -> Design:
    return {name: value for name, value in design.items() if name != FIDELITY}


def _search(study: Study, start: Design, level: Any, **budget: Any) -> Design:
    formulation = study.problem.with_costs(study.declared) if level is _EVERY else study.declared
    optimizer = Optimizer(
        formulation, seed=study.seed, baseline=start, min_improvement=MIN_IMPROVEMENT, **budget
    )
    while asked := optimizer.ask():
        own, design = asked[0].get(FIDELITY, level), _without_level(asked[0])
        run = study.run_at(own, design)
        results = asked[0], run.objective, run.constraints
        wanted = study.problem.gradients and not run.failure and optimizer.wants_gradients(*results)
        told = optimizer.tell(
            *results, run.failure, study.gradients_at(own, design) if wanted else None
        )
        study.sources[str(told.source)] += 1
    study.notes["status"] = optimizer.status
    return optimizer.best.design if optimizer.best else start
