import itertools

import numpy as np
import pytest
from openmdao.utils.assert_utils import assert_check_totals
from scipy.optimize import minimize

from openmdao_mixego import MixedEGODriver
from openmdao_mixego.problems import AugmentedBranin, Branin, Goldstein

PROBLEMS = [Branin, AugmentedBranin, Goldstein]


def least_feasible_value(problem, category):
    """Multistart SLSQP. Half the starts repeat one pair, as the augmented Branin's optimum does."""
    rng = np.random.default_rng(0)
    size, (_, upper) = len(problem.optimal_x), problem.bounds
    ends = [
        minimize(
            lambda u: problem.evaluate(upper * u, *category)[0],
            np.resize(rng.random(rng.choice([2, size])), size),
            method="SLSQP",
            bounds=[(0, 1)] * size,
            constraints={
                "type": "ineq",
                "fun": lambda u: problem.evaluate(upper * u, *category)[1],
            },
            tol=1e-10,
        )
        for _ in range(25)
    ]
    return min(end.fun for end in ends if problem.evaluate(upper * end.x, *category)[1] > -1e-7)


@pytest.mark.parametrize(
    ("problem", "runner_up"), list(zip(PROBLEMS, [-0.39678, -3.34677, 41.58705], strict=True))
)
def test_a_search_of_every_category_finds_the_stated_optimum(problem, runner_up):
    categories = itertools.product(problem.levels, repeat=2)
    first, second, *_ = sorted((least_feasible_value(problem, z), z) for z in categories)
    assert first == (pytest.approx(problem.optimum, abs=2e-7), problem.optimal_z)
    assert second[0] == pytest.approx(runner_up, abs=1e-5)


@pytest.mark.parametrize("problem", PROBLEMS)
def test_the_component_gives_the_optimum_on_the_boundary_and_true_derivatives(problem):
    prob = problem.build_problem()
    prob.setup()
    prob.set_val("x", problem.optimal_x)
    prob.set_val("z1", problem.optimal_z[0])
    prob.set_val("z2", problem.optimal_z[1])
    prob.run_model()
    assert prob.get_val("f") == pytest.approx(problem.optimum, abs=2e-7)
    assert prob.get_val("g") == pytest.approx(0, abs=1e-6)
    totals = prob.check_totals(["f", "g"], ["x"], form="central", out_stream=None)
    assert_check_totals(totals, atol=1e-7, rtol=1e-6)


@pytest.mark.parametrize(
    ("problem", "budget"), list(zip(PROBLEMS, [(20, 20), (60, 140), (27, 54)], strict=True))
)
def test_the_default_driver_has_the_papers_budget(problem, budget):
    options = problem.build_problem().driver.options
    assert (options["n_doe"], options["max_evals"]) == (budget[0], sum(budget))


def test_a_given_driver_searches_the_declared_levels():
    prob = Goldstein.build_problem(MixedEGODriver(n_doe=9, max_evals=9, seed=0, disp=False))
    prob.setup()
    prob.run_driver()
    designs = [evaluation.design for evaluation in prob.driver.history]
    assert {(d["z1"], d["z2"]) for d in designs} == set(itertools.product(range(3), repeat=2))
    for evaluation in prob.driver.history:
        f, g = Goldstein.evaluate(**evaluation.design)
        assert (evaluation.objective, evaluation.feasible) == (pytest.approx(f), g >= 0)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [(([1, 2, 3], 0, 0), "x must hold 2 numbers"), (([1, 2], 0, -1), "z2 must be one of")],
)
def test_a_design_of_another_problem_is_refused(arguments, complaint):
    with pytest.raises(ValueError, match=complaint):
        Goldstein.evaluate(*arguments)
