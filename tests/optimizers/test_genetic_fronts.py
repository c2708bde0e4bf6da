"""The genetic algorithm with several objectives."""

import numpy as np
import pytest

from openmdao_mixego import Categorical, Constraint, Continuous, Formulation, Objective
from openmdao_mixego.infill.pareto.nsga2 import survivors
from openmdao_mixego.optimizers.genetic_algorithm import GeneticAlgorithm

ANYWHERE = np.full(2, np.inf)


def evolve(batch=1, max_evals=200, rules=False, **options):
    """The front is gain = sqrt(cost) for costs from 0.1 to 1, at y = 0.3 and the kind "good"."""
    variables = [Continuous("x", 0, 1), Continuous("y", 0, 1), Categorical("kind", ["bad", "good"])]
    objectives = [Objective("cost"), Objective("gain", maximize=True)]
    formulation = Formulation(variables, objectives, [Constraint("g", lower=0.1)])
    if rules:
        formulation.declare_conditional("y", {"kind": ["good"]})
        formulation.declare_rule(lambda design: not 0.4 < design["x"] < 0.6)
    search = GeneticAlgorithm(formulation, max_evals=max_evals, seed=0, **options)
    while designs := search.ask(batch):
        for design in designs:
            x, y, kind = design.values()
            gain = np.sqrt(x) - 4 * (y - 0.3) ** 2 - (kind == "bad")
            search.tell(design, [x, gain], {"g": x}, failure="diverged" if y > 0.9 else None)
    return search


def costs_of(runs):
    return np.array([run.objective for run in runs])


def test_survivors_come_by_front_and_then_by_room():
    costs = np.array([[0, 10], [5, 9], [4, 5], [4.1, 4.9], [4.2, 4.8], [10, 0], [11, 11]])
    order = survivors(costs, ANYWHERE, 7)
    assert set(order[:2]) == {0, 5} and order[2:] == [4, 2, 3, 1, 6]
    assert set(survivors(costs, ANYWHERE, 4)) == {0, 5, 4, 2}
    assert survivors(costs, np.array([6, 9.5]), 7)[3:] == [1, 0, 5, 6]


@pytest.mark.parametrize("penalty", [None, 100.0])
def test_it_spreads_along_the_true_front(penalty):
    front = evolve(penalty_parameter=penalty).front
    costs, gains = np.transpose([list(run.objectives.values()) for run in front])
    assert np.median(np.sqrt(costs) - gains) < 0.01
    assert np.diff([0.1, *costs, 1]).max() < 0.1


def test_it_breeds_within_the_reference_point():
    search = evolve(max_evals=100, reference_point={"cost": 0.4})
    assert np.mean(costs_of(search.history.evaluations[50:]) < 0.4) > 0.7
    assert 0.1 < search.best.objective < 0.4


def test_a_batched_search_is_the_same_search():
    serial, batched = (evolve(batch, 50, reference_point={"gain": 0.9}) for batch in (1, 7))
    assert serial.history.points.tolist() == batched.history.points.tolist()


def test_children_keep_the_conditions_and_rules():
    runs = evolve(max_evals=60, rules=True).history.evaluations
    assert not any(0.4 < run.design["x"] < 0.6 for run in runs)
    assert len({run.design["y"] for run in runs if run.design["kind"] == "bad"}) == 1
