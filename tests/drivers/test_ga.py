"""The genetic baseline, as a Driver and by ask and tell."""

import math
import random

import numpy as np
import pytest
from driver_models import Metal, beam, beam_problem, calls, column, run
from studies import most_seeds

from openmdao_mixego import MixedGADriver
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.responses import Objective
from openmdao_mixego.formulation.variables import Categorical, Continuous, Integer
from openmdao_mixego.optimizers.genetic_algorithm import GeneticAlgorithm


def ga_problem(function=beam, **options):
    problem = beam_problem(function)
    problem.driver = MixedGADriver(**{"seed": 0, "disp": False, "pop_size": 5} | options)
    problem.driver.declare_categorical("metal", Metal)
    return problem


def history(function=beam, **options):
    problem = ga_problem(function, **options)
    run(problem)
    return problem.driver.history


def evolve(variables, model, objective=None, **options):
    search = GeneticAlgorithm(Formulation(variables, objective or Objective()), seed=0, **options)
    while designs := search.ask():
        search.tell(designs[0], model(**designs[0]))
    return search


def test_it_finds_the_constrained_optimum_and_leaves_the_model_there(capsys):
    def succeeds(seed):
        problem = ga_problem(pop_size=10, max_gen=11, seed=seed)
        assert run(problem).success and problem.get_val("x").item() >= 0.5 - 1e-6
        distinct = {tuple(call.values()) for call in calls(problem)}
        assert len(distinct) == len(calls(problem)) - 1 == 120
        return problem.get_val("metal") is Metal.ALUMINIUM and problem.get_val("x").item() < 0.51

    assert most_seeds(succeeds, 3, out_of=6)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("options", "runs"),
    [
        ({}, 100),
        ({"max_gen": 0}, 5),
        ({"max_evals": 13}, 13),
        ({"max_gen": 2, "max_evals": 50}, 15),
        ({"max_gen": 9, "max_evals": 3}, 3),
    ],
)
def test_the_lesser_of_the_generations_and_max_evals_is_the_budget(options, runs):
    origins = [evaluation.origin for evaluation in history(**options)]
    assert origins == (5 * ["initial"] + 95 * ["search"])[:runs]


@pytest.mark.parametrize(("penalty", "least_penalised"), [(0, 0.3), (100, 0.5), (None, 0.5)])
def test_the_population_gathers_where_the_penalised_objective_is_least(penalty, least_penalised):
    def succeeds(seed):
        last = history(max_evals=80, pop_size=8, penalty_parameter=penalty, seed=seed)[-24:]
        return abs(np.median(column(last)) - least_penalised) < 0.08

    assert most_seeds(succeeds, 3, out_of=6)


@pytest.mark.parametrize("batch_size", [3, 8])
def test_batches_give_the_same_history(batch_size):
    assert history(max_gen=3, batch_size=batch_size) == history(max_gen=3)


def test_a_resumed_search_is_the_same_search_and_repeats_no_run():
    history(max_evals=8, journal="study.jsonl")
    resumed = ga_problem(max_evals=17, journal="study.jsonl", seed=None)
    run(resumed)
    assert resumed.driver.history == history(max_evals=17)
    assert len(calls(resumed)) == 17 - 8 + 1


def test_a_model_that_draws_random_numbers_gets_its_own_stream_and_changes_nothing():
    draws = []

    def drawing(x, metal):
        draws.append(random.random())
        return beam(x, metal)

    random.seed(5)
    reference = random.Random(5)
    assert history(drawing, max_gen=2) == history(max_gen=2) != history(max_gen=2, seed=1)
    assert draws == [reference.random() for _ in range(16)]


def test_initial_designs_and_added_data_become_parents():
    start = {"x": 0.5, "metal": Metal.ALUMINIUM}
    first = history(initial_designs=[start], max_gen=0, journal="first.jsonl")
    assert first[0].design == start
    assert len(first) == 5

    search = GeneticAlgorithm(Formulation([Continuous("x", 0, 1)], Objective()), pop_size=2, seed=0)
    for x in (0.123, 0.124):
        search.add(search.formulation.judge({"x": x}, -1.0, origin="data"))
    for _ in range(42):
        search.tell(search.ask()[0], 0.0)
    # A child that is not mutated is a blend of the two.
    assert sum(0.122 < x < 0.125 for x in column(search.history.evaluations[4:])) >= 4


def test_it_maximises_and_breeds_on_after_a_generation_that_all_failed():
    outcomes = iter(4 * [math.nan] + 56 * [1])
    search = evolve(
        [Continuous("x", 0, 1), Integer("n", 0, 20)],
        lambda x, n: next(outcomes) * (x + n / 20),
        Objective(maximize=True),
        pop_size=4,
        max_evals=60,
    )
    assert search.history.best.objective > 1.9


def test_a_small_space_is_run_once_through():
    search = evolve([Integer("n", 1, 4), Categorical("z", range(3))], lambda n, z: n, pop_size=5)
    assert len(search.history) == len(np.unique(search.history.points, axis=0)) == 12
    assert search.stop_reason == "every design has been tried"


def test_a_generation_waits_for_its_parents():
    search = GeneticAlgorithm(Formulation([Continuous("x", 0, 1)], Objective()), pop_size=3)
    *told, last = search.ask(10)
    for design in told:
        search.tell(design, 1.0)
    assert (len(told), search.ask(), search.stop_reason) == (2, [], None)
    search.tell(last, 1.0)
    assert len(search.ask(10)) == 3


@pytest.mark.parametrize(
    "options",
    [{"pop_size": 1}, {"max_gen": -1}, {"penalty_parameter": -1}, {"penalty_parameter": math.nan}],
)
def test_bad_options_are_refused_by_name(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        history(**options)
