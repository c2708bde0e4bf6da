import numpy as np
import pytest
from studies import most_seeds, run_search, within

from openmdao_mixego import (
    Categorical,
    Constraint,
    Continuous,
    Formulation,
    Integer,
    Journal,
    Objective,
    Optimizer,
)
from openmdao_mixego.problems import Branin, Goldstein

LINE = Formulation([Continuous("x", 0, 1)], Objective())


def formulation_of(problem):
    lower, upper = problem.bounds
    choices = [Categorical(name, problem.levels) for name in ("z1", "z2")]
    variables = [Continuous("x", lower, upper, shape=(2,)), *choices]
    return Formulation(variables, Objective("f"), [Constraint("g", lower=0)])


def run(problem, fails=lambda x: False, batch=1, until=lambda optimizer: False, **options):
    def model(design):
        f, g = problem.evaluate(**design)
        return f, {"g": g}, "diverged" if fails(design["x"]) else None

    run_search(optimizer := Optimizer(formulation_of(problem), **options), model, batch, until)
    return optimizer


def reaches(problem, tolerance, **options):
    is_reached = within(tolerance, problem.optimum)
    return is_reached(run(problem, until=is_reached, **options))


@pytest.mark.parametrize("problem", [Branin, Goldstein])
def test_the_papers_budget_lands_on_the_optimum(problem):
    budget = {"max_evals": problem.max_evals, "n_doe": problem.n_doe}
    assert most_seeds(lambda seed: reaches(problem, 1e-4, seed=seed, **budget), 6, out_of=8)


def test_with_a_third_of_the_space_failing_the_optimum_is_found_and_few_proposals_fail():
    def succeeds(seed):
        study = run(Branin, lambda x: x[1] > 2 / 3, max_evals=60, seed=seed)
        failed = [bool(run.failure) for run in study.history.evaluations if run.origin == "search"]
        return within(0.01, Branin.optimum)(study) and np.mean(failed) < 0.25

    assert most_seeds(succeeds)


def test_failures_that_strike_at_random_do_not_wall_off_the_optimum():
    def succeeds(seed):
        rng = np.random.default_rng(seed + 1)
        return reaches(Branin, 0.01, fails=lambda x: rng.random() < 0.3, max_evals=60, seed=seed)

    assert most_seeds(succeeds, 4, out_of=7)


def test_batches_are_distinct_and_useful():
    def succeeds(seed):
        optimizer = run(Goldstein, batch=4, max_evals=60, seed=seed)
        assert len(np.unique(optimizer.history.points.round(9), axis=0)) == 60
        return within(1e-3, Goldstein.optimum)(optimizer)

    assert most_seeds(succeeds, 2, out_of=3)


def test_predicting_on_the_way_leaves_the_history_as_it_was():
    def consult(optimizer):
        if len(optimizer.history) > 2:
            optimizer.predict(optimizer.history.evaluations[0].design)

    plain = run(Branin, max_evals=14, seed=3)
    assert run(Branin, until=consult, max_evals=14, seed=3).history.evaluations == (
        plain.history.evaluations
    )


def test_predictions_are_in_the_users_units_and_cover_the_truth():
    formulation = Formulation(
        [Continuous("t", 1, 100)], Objective("f"), [Constraint("g", upper=[1, 1])]
    )
    optimizer = Optimizer(formulation, max_evals=10, n_doe=10, seed=0)
    for design in optimizer.ask(10):
        t = design["t"]
        optimizer.tell(design, 1e6 / t**3, {"g": [t, -np.sqrt(t)]})
    prediction = optimizer.predict({"t": 36})
    assert prediction["f"].mean == pytest.approx(1e6 / 36**3, rel=0.01)
    assert abs(prediction["f"].mean - 1e6 / 36**3) < 5 * prediction["f"].std < 1
    np.testing.assert_allclose(prediction["g"].mean, [36, -6], rtol=0.01)


def test_the_default_kernel_learns_that_levels_mirror_each_other_once_the_data_show_it():
    signs = {"up": 1, "down": -1, "also up": 0.5}
    formulation = Formulation([Continuous("x", 0, 1), Categorical("z", signs)], Objective())
    optimizer = Optimizer(formulation, max_evals=30, n_doe=30, seed=0)
    for design in optimizer.ask(30):
        optimizer.tell(design, signs[design["z"]] * np.sin(12 * design["x"]))
    row = optimizer.level_correlations("z")["up"]
    assert row["down"] < -0.9 and row["also up"] > 0.9


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("penalty", [1e20, np.finfo(float).max])
def test_a_huge_penalty_does_not_hide_the_optimum(penalty):
    optimizer = Optimizer(LINE, max_evals=20, seed=0)
    while designs := optimizer.ask():
        x = designs[0]["x"]
        optimizer.tell(designs[0], penalty if x > 0.8 else (x - 0.3) ** 2)
    assert optimizer.history.best.design["x"] == pytest.approx(0.3, abs=0.01)


def test_the_budget_counts_designs_in_flight_and_a_rounded_design_answers_its_request():
    optimizer = Optimizer(LINE, max_evals=3, n_doe=3, seed=0)
    first, second, third = optimizer.ask(5)
    assert optimizer.ask() == [] and optimizer.stop_reason is None
    assert optimizer.tell({"x": round(first["x"], 2)}, 1.0).origin == "initial"
    optimizer.withdraw(second)
    assert len(optimizer.ask(5)) == 1
    optimizer.tell(third, 2.0)
    assert optimizer.history.spent == 2


def test_a_history_too_long_for_one_process_is_still_searched_to_the_optimum():
    formulation = Formulation([Continuous("x", [0, 0], [1, 1])], Objective())
    optimizer = Optimizer(formulation, max_evals=3, seed=0)
    for x in np.random.default_rng(0).random((900, 2)):
        cost = np.sum((x - 0.3) ** 2) + 1
        optimizer.add(optimizer.formulation.judge({"x": x}, cost, origin="data"))
    run_search(optimizer, lambda design: [np.sum((design["x"] - 0.3) ** 2) + 1])
    np.testing.assert_allclose(optimizer.best.design["x"], 0.3, atol=2e-3)


@pytest.mark.parametrize(
    ("variables", "constraints", "limit"),
    [
        ([Integer("n", 0, 5, shape=(501,))], [], "501 free design variable elements.*500"),
        ([Integer("n", 0, 5)], [Constraint("g", upper=np.ones(1001))], "1001 constraint.*1000"),
        ([Categorical("z", range(11), shape=(100,))], [], "1100 categorical levels.*1000"),
    ],
)
def test_a_problem_past_a_limit_is_refused_with_the_limit_named(variables, constraints, limit):
    with pytest.raises(ValueError, match=limit):
        Optimizer(Formulation(variables, Objective(), constraints))


def test_a_new_optimizer_allows_for_the_designs_that_an_earlier_one_left_running():
    running = Optimizer(LINE, max_evals=4, n_doe=4, seed=0).ask(3)
    later = Optimizer(LINE, max_evals=4, n_doe=4, seed=0)
    for design in running:
        later.expect(design)
    (last,) = later.ask(4)
    assert last not in running
    assert later.tell(running[0], 1.0).origin == "initial"


@pytest.mark.parametrize(
    ("design", "objective", "message"),
    [
        ({"x": 0.5, "z": "steel"}, 1.0, "'z' is 'steel', but must be one of Steel, Wood"),
        ({"x": "0.5", "z": "Steel"}, 1.0, "'x' is '0.5'"),
        ([{"x": 0.5, "z": "Steel"}], 1.0, "one dictionary"),
        ({"x": 0.5, "z": "Steel"}, {"f": 1.0}, "Give one number"),
    ],
)
def test_a_slip_in_telling_is_refused_and_costs_no_run(design, objective, message):
    variables = [Continuous("x", 0, 1), Categorical("z", ["Steel", "Wood"])]
    optimizer = Optimizer(Formulation(variables, Objective()))
    with pytest.raises((TypeError, ValueError), match=message):
        optimizer.tell(design, objective)
    assert optimizer.history.spent == 0


@pytest.mark.parametrize(
    ("failure", "reason"), [(OSError("no licence"), "no licence"), ("", "failed"), (False, None)]
)
def test_any_reason_for_a_failure_survives_the_journal(failure, reason):
    with Journal("j.jsonl", LINE) as journal:
        journal.append(Optimizer(LINE).tell({"x": 0.5}, 1.0, failure=failure))
    with Journal("j.jsonl", LINE) as journal:
        assert journal.evaluations[0].failure == reason
