"""The design that the model holds is the first run, and a second study starts from it again."""

import numpy as np
import openmdao.api as om
import pytest
from driver_models import Metal, beam_problem, calls, coupled_problem, line_problem, run, sampling
from pytest import approx


def study_from(problem, **values):
    problem.setup()
    for name, value in values.items():
        problem.set_val(name, value)
    problem.run_driver()
    return problem.driver.history


def test_the_baseline_is_the_first_run_and_the_summary_gives_the_gain(capsys):
    problem = beam_problem(disp=True, **sampling(6))
    first, *others = study_from(problem, x=0.987654321, metal=Metal.TITANIUM)
    assert calls(problem)[0] == first.design == {"x": 0.987654321, "metal": Metal.TITANIUM}
    assert first.is_baseline and not any(run.is_baseline for run in others)
    gain = 1 - problem.driver.best.objective / first.objective
    assert f"{gain:.1%} better" in capsys.readouterr().out


@pytest.mark.parametrize(
    "options",
    [{"use_baseline": False}, {"initial_designs": [{"x": 0.25}]}, {"algorithm": "paper"}],
    ids=lambda options: next(iter(options)),
)
def test_there_is_no_baseline_when_the_start_is_chosen_otherwise(options):
    history = study_from(line_problem(**options, **sampling(4)), x=0.987)
    assert not any(run.is_baseline or run.design["x"] == 0.987 for run in history)


@pytest.mark.parametrize(("x", "metal", "valid"), [(7.0, "wood", 1.0), (-np.inf, None, 0.0)])
def test_a_baseline_outside_the_space_is_moved_into_it(x, metal, valid):
    first = study_from(beam_problem(**sampling(2)), x=x, metal=metal)[0]
    assert first.is_baseline and first.design == {"x": valid, "metal": Metal.STEEL}


def test_a_second_study_repeats_the_first_until_another_design_is_set():
    problem = beam_problem(max_evals=7)
    first = study_from(problem, x=0.9)
    assert problem.driver.best != first[0]
    problem.run_model()
    problem.run_driver()
    assert problem.driver.history == first
    problem.set_val("x", 0.75)
    problem.run_driver()
    third = problem.driver.history
    assert third[0].design == {"x": 0.75, "metal": min(first, key=rank).design["metal"]}
    problem.run_driver()
    assert problem.driver.history == third


def rank(run):
    return run.violation, run.objective


def two_roots(**options):
    """Newton finds the root of (y - x)(y - x - 1) that is nearer to its guess."""
    problem = om.Problem(reports=False, driver=line_problem(**options).driver)
    model = problem.model
    model.add_subsystem("r", om.ExecComp("r = (y - x) * (y - x - 1)"), promotes=["*"])
    model.add_subsystem("balance", om.BalanceComp("y", lhs_name="r", val=1.05), promotes=["*"])
    model.add_subsystem("f", om.ExecComp("f = (x - 0.95)**2"), promotes=["*"])
    model.nonlinear_solver = om.NewtonSolver(solve_subsystems=True, maxiter=50, iprint=-1)
    model.linear_solver = om.DirectSolver()
    model.add_design_var("x", lower=0, upper=1)
    model.add_objective("f")
    model.add_constraint("y", upper=5)
    return problem


def test_later_studies_and_loaded_designs_start_from_the_same_guesses():
    problem = two_roots(initial_designs=[{"x": 0.1}, {"x": 0.9}], max_evals=2)
    run(problem)
    first = problem.driver.history
    assert [run.constraints["y"] for run in first] == approx([1.1, 0.9])
    problem.run_driver()
    assert problem.driver.history == first
    for evaluation in [*first, *first]:
        problem.driver.load(evaluation)
        assert problem.get_val("y") == evaluation.constraints["y"]


def test_a_run_of_the_model_between_two_studies_changes_nothing():
    problem = coupled_problem(max_evals=3)
    run(problem)
    first = problem.driver.history
    problem.run_model()
    problem.run_driver()
    assert problem.driver.history == first
