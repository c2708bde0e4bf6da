"""Searches among architectures."""

from collections import Counter
from functools import partial

import numpy as np
import pytest
from studies import run_search

from openmdao_mixego import (
    Categorical,
    Constraint,
    Continuous,
    Formulation,
    Integer,
    Objective,
    Optimizer,
)
from openmdao_mixego.infill.criteria.global_model import GlobalModel
from openmdao_mixego.optimizers.algorithms import KERNELS
from openmdao_mixego.optimizers.genetic_algorithm import GeneticAlgorithm
from openmdao_mixego.optimizers.initial_design import latin_hypercube

pytestmark = pytest.mark.filterwarnings("error")


def engines():
    formulation = Formulation(
        [
            Categorical("engine", ["jet", "fan", "prop"]),
            Categorical("blade", ["alloy", "carbon"]),
            Continuous("size", 0, 1),
            Continuous("bypass", 0, 1),
        ],
        Objective("fuel"),
        [Constraint("drag", upper=0.8)],
    )
    formulation.declare_conditional("bypass", {"engine": "fan"})
    formulation.declare_conditional("drag", {"engine": "fan"})
    formulation.declare_conditional("blade", {"engine": ["fan", "prop"]})
    return formulation


def fuel(d):
    """The least is 1.15, for a fan of carbon whose bypass is held to 0.8 by its drag."""
    own = {"jet": 1.6, "prop": 1.5, "fan": 2 - d["bypass"]}[d["engine"]]
    drag = d["bypass"] if d["engine"] == "fan" else np.nan
    return own + (d["size"] - 0.3) ** 2 - 0.05 * (d["blade"] == "carbon"), {"drag": drag}


def chain(depth):
    """Each link exists only if the one before is at its last level."""
    formulation = Formulation([Categorical("link", range(4), shape=(depth,))], Objective())
    for index in range(1, depth):
        formulation.declare_conditional("link", {f"link[{index - 1}]": 3}, indices=[index])
    return formulation


def test_the_best_architecture_is_found_and_inactive_values_are_fixed():
    optimizer = Optimizer(engines(), max_evals=25, seed=0)
    designs = run_search(optimizer, fuel)
    assert optimizer.best.objective == pytest.approx(1.15, rel=1e-3)
    assert {d["bypass"] for d in designs if d["engine"] != "fan"} == {0.5}
    assert {d["blade"] for d in designs if d["engine"] == "jet"} == {"alloy"}
    assert not any(run.failure for run in optimizer.history.evaluations)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("algorithm", ["tuned", "paper"])
def test_every_kernel_takes_conditions(algorithm, kernel):
    optimizer = Optimizer(
        engines(), max_evals=8, n_doe=6, algorithm=algorithm, kernel=kernel, seed=0
    )
    assert len(set(map(repr, run_search(optimizer, fuel, batch=2)))) == 8
    assert list(optimizer.level_correlations("blade")) == ["alloy", "carbon"]


def test_an_inactive_constraint_is_neither_learnt_from_nor_judged():
    formulation = engines()
    optimizer = Optimizer(formulation, seed=0)
    jet = {"engine": "jet", "size": 0.5}
    for size in (0.1, 0.9):
        optimizer.tell(jet | {"size": size}, size, {"drag": 99.0})
    fan = {"engine": "fan", "blade": "alloy", "size": 0.5, "bypass": 0.9}
    assert np.isnan(optimizer.predict(fan)["drag"].mean)
    for bypass in (0.85, 0.92, 0.95, 1.0):
        optimizer.tell(fan | {"bypass": bypass}, 1.0, {"drag": bypass})
    assert optimizer.predict(fan)["drag"].mean == pytest.approx(0.9, abs=0.01)
    assert np.isnan(optimizer.predict(jet)["drag"].mean)
    state = GlobalModel(optimizer.history, optimizer.surrogates(), np.empty((0, 4)), np.inf)
    log_pof = state.criterion(None)(np.array([formulation.space.encode(d) for d in (jet, fan)]))
    assert log_pof[0] == 0 and log_pof[1] < -5


@pytest.mark.parametrize("search", [Optimizer, partial(GeneticAlgorithm, pop_size=4)])
def test_designs_that_differ_only_in_what_is_inactive_are_run_once(search):
    searcher = search(chain(7), max_evals=40, seed=0)
    designs = run_search(searcher, lambda d: (d["link"].sum(),))
    assert len(set(map(repr, designs))) == len(designs) == 3 * 7 + 1
    assert searcher.stop_reason == "every design has been tried"


def test_the_initial_design_reaches_what_is_deeply_nested():
    space = chain(12).space
    points = latin_hypercube(space, 12, np.random.default_rng(0))
    depths = space.active(points).sum(1)
    assert depths.max() == 12 and len(set(depths)) >= 6


def test_the_initial_design_is_shared_evenly_and_stratified_where_an_axis_is_active():
    formulation = Formulation([Integer("n", 1, 3), Continuous("x", 0, 1, shape=(3,))], Objective())
    formulation.declare_conditional("x", {"n": [2, 3]}, indices=[1])
    formulation.declare_conditional("x", {"n": [3]}, indices=[2])
    points = latin_hypercube(formulation.space, 12, np.random.default_rng(0))
    assert Counter(points[:, 0]) == {0: 4, 0.5: 4, 1: 4}
    for column, least in [(1, 0), (2, 0.5), (3, 1)]:
        active = points[points[:, 0] >= least, column]
        assert sorted(np.floor(active * len(active))) == list(range(len(active)))
