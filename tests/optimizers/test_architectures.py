"""A study gives each architecture a fair trial before it says that it has converged."""

import numpy as np
import pytest
from studies import most_seeds, run_search

from openmdao_mixego import (
    Categorical,
    Constraint,
    Continuous,
    Formulation,
    Integer,
    Objective,
    Optimizer,
)
from tests.optimizers.test_policy import bowl, model_for, rosenbrock, study

pytestmark = pytest.mark.filterwarnings("error")


def staged(*variables, constraints=()):
    """The size `y` exists only with two stages."""
    shared = [Continuous("x", 0, 1, shape=(2,)), Integer("stages", 1, 2), Continuous("y", 0, 1)]
    limits = [Constraint("g", lower=0), *constraints]
    formulation = Formulation([*shared, *variables], Objective("f"), limits)
    formulation.declare_conditional("y", {"stages": [2]})
    return formulation


def test_an_architecture_that_lost_with_poor_choices_is_tried_with_good_ones():
    variables = [Continuous("x", 0, 1, shape=(2,)), Integer("stages", 1, 2)]
    parts = [Categorical("parts", [0, 1], shape=(8,)), Categorical("upper", [0, 1])]
    formulation = Formulation([*variables, *parts], Objective("f"), [Constraint("g", lower=0)])
    formulation.declare_conditional("upper", {"stages": [2]})

    def mass(x, stages, parts, upper):
        """One stage is the lighter only if every part is good."""
        poor = np.sum(parts)
        return bowl(x) + (0.01 * poor if stages == 2 else 0.05 * (poor > 0) + 0.01 * poor - 0.02)

    baseline = {"x": np.zeros(2), "stages": 2, "parts": [1] * 8, "upper": 0}
    assert most_seeds(
        lambda seed: study(formulation, mass, seed=seed, baseline=baseline).best.objective < 0.981
    )


def test_a_study_that_is_interrupted_among_the_categories_has_a_good_feasible_run():
    variables = [Continuous("x", -1, 1, shape=(4,)), Categorical("parts", range(4), shape=(4,))]
    formulation = Formulation(variables, Objective("f"), [Constraint("g", lower=0)])

    def curved(x, parts):
        """A descent nears the limit from outside, and ends below 1.2 in every category."""
        room = 0.25 - 0.4 * np.arange(1, 5) @ x**2 - np.sin(3 * x[0] * x[1]) ** 2
        return 2 + x.sum() + 0.05 * np.count_nonzero(parts), room

    for seed in range(3):
        optimizer = Optimizer(formulation, seed=seed, baseline={"x": np.zeros(4), "parts": [1] * 4})
        run_search(optimizer, model_for(optimizer, curved), until=lambda o: len(o.history) == 20)
        assert optimizer.best.objective < 1.25


def test_a_variable_that_the_best_design_lacks_is_tried_where_it_has_not_been():
    def dipped(x, stages, y):
        """The second stage looks useless, and `y` idle, unless that is near a half."""
        return bowl(x) + (stages == 2) * (0.3 - 0.6 * max(1 - (10 * y - 5) ** 2, 0))

    rng = np.random.default_rng(0)
    known = [{"x": rng.random(2), "stages": 1 + i % 2, "y": i % 4 // 2} for i in range(12)]
    options = {"derivatives": False, "initial_designs": known, "n_doe": len(known)}
    for seed in range(2):
        assert study(staged(), dipped, seed=seed, **options).best.objective < 0.71


def test_a_descent_is_not_lured_by_a_run_that_breaks_a_limit_of_another_architecture():
    formulation = staged(constraints=[Constraint("h", upper=0)])
    formulation.declare_conditional("h", {"stages": [2]})
    optimizer = Optimizer(formulation, seed=0, derivatives=False, max_evals=30, n_doe=6)
    while designs := optimizer.ask():
        x, stages, y = designs[0].values()
        optimizer.tell(designs[0], rosenbrock(x) - 200 * (stages == 2), {"g": 1, "h": 1 + y})
    runs = optimizer.history.evaluations
    assert {run.design["stages"] for run in runs if run.source == "descent"} == {1}
