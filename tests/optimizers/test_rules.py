"""No search runs a design that breaks a rule, and the best lands on the rule that binds it."""

import itertools
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from studies import most_seeds, run_search, within

from openmdao_mixego import (
    Categorical,
    Continuous,
    Formulation,
    Integer,
    Objective,
    Optimizer,
    Ordinal,
)
from openmdao_mixego.optimizers.genetic_algorithm import GeneticAlgorithm

SEARCHES = {
    "tuned": Optimizer,
    "paper": partial(Optimizer, algorithm="paper"),
    "genetic": partial(GeneticAlgorithm, pop_size=4),
}
every_search = pytest.mark.parametrize("search", SEARCHES.values(), ids=SEARCHES)


def plane(constraints=()):
    return Formulation([Continuous("x", 0, 1, shape=(2,))], Objective("f"), constraints)


def bowl(design):
    return (((design["x"] - [0.9, 0.8]) ** 2).sum(),)


@every_search
def test_no_design_of_any_batch_breaks_a_rule(search):
    formulation = Formulation(
        [Continuous("x", 0, 1, shape=(3,)), Categorical("a", ["p", "r"]), Integer("n", 0, 9)],
        Objective(),
    )
    formulation.declare_rule(lambda d: d["x"].sum(), equals=1)
    formulation.declare_rule(lambda d: d["x"][0] - d["n"] / 10, upper=0)
    formulation.declare_rule(lambda d: d["a"] != "p" or d["n"] % 2 == 0)
    model = lambda d: (d["n"] / 20 - d["x"][0] + (d["a"] == "r"),)  # noqa: E731
    designs = run_search(search(formulation, max_evals=12, seed=0), model, batch=3)
    assert len({repr(design) for design in designs}) == 12
    for d in designs:
        assert abs(d["x"].sum() - 1) < 1e-8 and d["x"][0] <= d["n"] / 10 + 1e-12
        assert d["a"] == "r" or d["n"] % 2 == 0


@every_search
def test_a_search_runs_each_allowed_design_once_and_stops(search):
    formulation = Formulation([Integer("n", 0, 40, shape=(3,))], Objective())
    formulation.declare_rule(lambda d: d["n"].sum(), equals=2)
    searcher = search(formulation, max_evals=20, seed=0)
    designs = run_search(searcher, lambda d: (d["n"] @ [1, 2, 3],))
    allowed = [n for n in itertools.product(range(3), repeat=3) if sum(n) == 2]
    assert sorted(tuple(design["n"]) for design in designs) == allowed
    assert searcher.stop_reason == "every design has been tried"


@pytest.mark.parametrize(
    ("function", "limits", "optimum"),
    [
        (lambda d: d["x"].sum(), {"upper": 1}, [0.55, 0.45]),
        (lambda d: d["x"].sum() <= 1, {}, [0.55, 0.45]),
        (lambda d: d["x"] @ d["x"], {"equals": 0.25}, np.array([0.9, 0.8]) / (2 * 1.45**0.5)),
    ],
)
def test_the_best_design_lies_on_the_rule_that_binds_it(function, limits, optimum):
    formulation = plane()
    formulation.declare_rule(function, **limits)
    optimizer = Optimizer(formulation, max_evals=16, seed=0)
    run_search(optimizer, bowl)
    assert_allclose(optimizer.best.design["x"], optimum, atol=3e-3)
    assert optimizer.best.objective == pytest.approx(bowl({"x": np.array(optimum)})[0], rel=1e-4)
    assert formulation.space.broken_rule({"x": optimizer.best.design["x"] * (1 + 1e-7)})


def test_a_rule_that_leaves_a_millionth_of_the_box_is_searched_to_its_edge():
    formulation, radius = plane(), 1e-3 / np.sqrt(np.pi)
    formulation.declare_rule(lambda d: np.linalg.norm(d["x"] - [0.5, 0.5]), upper=radius)
    optimizer = Optimizer(formulation, max_evals=12, seed=0)
    offsets = np.array([design["x"] - 0.5 for design in run_search(optimizer, bowl)])
    assert np.linalg.norm(offsets, axis=1).max() <= radius * (1 + 1e-8)
    assert_allclose((optimizer.best.design["x"] - 0.5) / radius, [0.8, 0.6], atol=0.05)


def test_stepped_fractions_always_sum_to_one_and_reach_the_best_mixture():
    formulation = Formulation([Ordinal("x", np.arange(21) / 20, shape=(4,))], Objective())
    formulation.declare_rule(lambda d: d["x"].sum(), equals=1)
    best, is_reached = [0.15, 0.5, 0.0, 0.35], within(1e-9, 1)

    def succeeds(seed):
        optimizer = Optimizer(formulation, max_evals=22, seed=seed)
        model = lambda d: (1 + ((d["x"] - best) ** 2).sum(),)  # noqa: E731
        assert_allclose([d["x"].sum() for d in run_search(optimizer, model, until=is_reached)], 1)
        return optimizer.best.design["x"].tolist() == best

    assert most_seeds(succeeds, 2, out_of=4)


def test_a_forbidden_baseline_is_moved_and_a_forbidden_initial_design_is_refused():
    formulation = plane()
    formulation.declare_rule(lambda d: d["x"].sum(), upper=1, name="budget")
    (first,) = Optimizer(formulation, baseline={"x": [0.9, 0.7]}).ask()
    assert_allclose(first["x"], [0.6, 0.4], atol=1e-6)
    with pytest.raises(ValueError, match="breaks the rule 'budget'"):
        Optimizer(formulation, initial_designs=[{"x": [0.9, 0.7]}])


def test_one_given_design_opens_a_region_that_chance_would_never_find():
    formulation = plane()
    formulation.declare_rule(lambda d: np.abs(d["x"] - 0.3).max() < 1e-5)
    optimizer = Optimizer(formulation, max_evals=8, initial_designs=[{"x": [0.3, 0.3]}], seed=0)
    found = np.array([design["x"] for design in run_search(optimizer, bowl)])
    assert len(found) == 8 and np.abs(found - 0.3).max() < 1e-5


def test_data_that_break_a_rule_inform_the_search_but_are_never_the_best():
    formulation = plane()
    formulation.declare_rule(lambda d: d["x"].sum(), upper=1)
    optimizer = Optimizer(formulation, max_evals=3, seed=0)
    for x in np.random.default_rng(0).uniform(0.51, 1, (20, 2)):
        optimizer.add(formulation.judge({"x": x}, *bowl({"x": x}), origin="data"))
    run_search(optimizer, bowl)
    assert optimizer.best.origin != "data"
    assert_allclose(optimizer.best.design["x"], [0.55, 0.45], atol=0.02)
