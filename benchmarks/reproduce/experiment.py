"""One method on one problem with one seed."""

import time

from benchmarks.runner import Record
from benchmarks.suite import PROBLEMS, Benchmark
from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.variables import Categorical
from openmdao_mixego.optimizers.ask_tell import AskTell
from openmdao_mixego.optimizers.ego import Optimizer
from openmdao_mixego.optimizers.genetic_algorithm import GeneticAlgorithm

METHODS = ("heteroscedastic", "homoscedastic", "compound_symmetry", "category_wise", "ga")
# The paper's, for its genetic algorithm. The problems come cheapest first.
POPULATIONS = {"branin": 5, "goldstein": 8, "augmented_branin": 10, "rocket": 10}


def run(problem: str, method: str, seed: int) -> Record:
    """`curve` holds [runs, objective] at each improvement of the best feasible design."""
    benchmark = PROBLEMS[problem]
    started = time.process_time()
    search = new_search(benchmark, method, seed)
    curve = []
    while designs := search.ask():
        evaluation = search.tell(designs[0], *benchmark.evaluate(designs[0]))
        if evaluation.feasible and evaluation is search.history.best:
            curve.append([len(search.history), float(f"{evaluation.objective:.8g}")])
    seconds = time.process_time() - started
    best = search.history.best
    return {
        "runs": len(search.history),
        "category": _category(benchmark, best) if best and best.feasible else None,
        "hyperparameters": _hyperparameter_count(search),
        "seconds": round(seconds, 2),
        "curve": curve,
    }


def new_search(benchmark: Benchmark, method: str, seed: int) -> AskTell:
    """The seed alone fixes the initial design, so all the EGO methods start from the same one."""
    formulation, budget = benchmark.formulation(seed), benchmark.max_evals
    if method == "ga":
        size = POPULATIONS[benchmark.name]
        return GeneticAlgorithm(formulation, max_evals=budget, pop_size=size, seed=seed)
    return Optimizer(
        formulation,
        max_evals=budget,
        n_doe=benchmark.n_doe,
        seed=seed,
        algorithm="paper",
        kernel=method,
    )


def _category(benchmark: Benchmark, evaluation: Evaluation) -> Record:
    names = [variable.name for variable in benchmark.variables if isinstance(variable, Categorical)]
    return {name: evaluation.design[name] for name in names}


def _hyperparameter_count(search: AskTell) -> int | None:
    if not isinstance(search, Optimizer):
        return None
    return len(search.hyperparameters()[search.formulation.objective.name])
