"""Constraints that are declared linear."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from studies import run_search

from openmdao_mixego import (
    Categorical,
    Constraint,
    Continuous,
    Formulation,
    Integer,
    Objective,
    Optimizer,
    Ordinal,
)
from openmdao_mixego.optimizers.genetic_algorithm import GeneticAlgorithm

pytestmark = pytest.mark.filterwarnings("error")
WEIGHTS = np.array([1.0, 2.0, 3.0])


def problem(*more, **limits):
    variables = [Continuous("x", -1, 3, shape=(3,)), *more]
    return Formulation(variables, Objective("f"), [Constraint("g", linear=True, **limits)])


def model(design):
    return ((design["x"] - 2) ** 2).sum(), {"g": WEIGHTS @ design["x"]}


def with_gradients(design):
    return *model(design), None, {"f": {"x": 2 * (design["x"] - 2)}, "g": {"x": WEIGHTS}}


@pytest.mark.parametrize("limit", ["upper", "equals"])
@pytest.mark.parametrize(("run", "runs_to_learn"), [(model, 4), (with_gradients, 1)])
def test_a_linear_constraint_is_never_broken_once_it_is_known(limit, run, runs_to_learn):
    optimizer = Optimizer(problem(**{limit: 1.0}), max_evals=18, seed=0)
    run_search(optimizer, run)
    assert all(later.feasible for later in optimizer.history.evaluations[runs_to_learn:])
    assert_allclose(optimizer.best.design["x"], 2 - 11 / 14 * WEIGHTS, atol=0.02)
    assert optimizer.best.constraints["g"] == pytest.approx(1, abs=1e-7)


def test_it_may_be_linear_in_integers_and_ordinals_and_have_a_term_for_each_level():
    fees = {"a": 0.0, "b": 4.0, "c": -1.0}
    more = Integer("n", 0, 9), Ordinal("size", [1, 10, 100]), Categorical("kind", list(fees))

    def mixed(d):
        g = WEIGHTS @ d["x"] + d["n"] + d["size"] / 20 + fees[d["kind"]]
        return -g - d["n"], {"g": g}

    search = GeneticAlgorithm(problem(*more, upper=5.0), max_evals=40, seed=0)
    run_search(search, mixed)
    assert not all(run.feasible for run in search.history.evaluations[:8])
    assert all(run.feasible for run in search.history.evaluations[10:])


def test_a_discrete_design_exactly_on_the_limit_is_allowed():
    formulation = Formulation(
        [Integer("n", 0, 6, shape=(2,))], Objective(), [Constraint("g", upper=0.3, linear=True)]
    )
    search = GeneticAlgorithm(formulation, max_evals=49, seed=0)
    run_search(search, lambda d: (0.0, {"g": 0.1 * d["n"].sum()}))
    assert sum(run.feasible for run in search.history.evaluations) == 10
    assert len(search.history) <= 14


def test_one_that_is_not_linear_is_warned_of_once_and_learnt_as_any_other():
    optimizer = Optimizer(problem(upper=3.0), max_evals=25, seed=0)
    with pytest.warns(UserWarning, match="'g' is declared linear, but") as caught:
        run_search(optimizer, lambda d: (model(d)[0], {"g": d["x"] @ d["x"]}))
    assert len(caught) == 1
    assert optimizer.best.objective == pytest.approx(3, rel=0.01)


def test_one_that_nothing_can_meet_leaves_the_least_infeasible_design():
    optimizer = Optimizer(problem(upper=-7.0), max_evals=12, seed=0)
    assert len(run_search(optimizer, model)) == 12
    assert optimizer.best.constraints["g"] == pytest.approx(-6, abs=0.1)
