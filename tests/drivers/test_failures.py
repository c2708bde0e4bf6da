"""Runs that fail, and models that are broken."""

import numpy as np
import openmdao.api as om
import pytest
from driver_models import bowl, calls, column, coupled_problem, line_problem, run, sampling
from pytest import approx

from openmdao_mixego.storage.journal import read_journal


def diverge(*_, **__):
    raise om.AnalysisError("the mesh is tangled")


@pytest.mark.parametrize(
    ("trouble", "reason"),
    [
        (diverge, "the mesh is tangled"),
        (lambda: np.nan, "'f' is NaN"),
        (lambda: -np.inf, "infinite"),
    ],
)
def test_the_search_learns_to_avoid_a_failing_region(trouble, reason):
    problem = line_problem(lambda x: trouble() if x > 0.5 else bowl(x), max_evals=14, n_doe=6)
    result = run(problem)
    history = problem.driver.history
    assert result.success and result.model_evals == 15
    assert [bool(e.failure) for e in history] == [x > 0.5 for x in column(history)]
    assert all(reason in e.failure and np.isnan(e.objective) for e in history if e.failure)
    assert sum(bool(e.failure) for e in history[6:]) <= 2
    assert problem.get_val("x") == approx(0.3, abs=0.01)


def test_an_optimum_at_the_edge_of_the_failing_region_is_approached():
    problem = line_problem(lambda x: diverge() if x > 0.5 else -x, max_evals=20)
    run(problem)
    assert 0.49 < problem.get_val("x") <= 0.5


@pytest.mark.parametrize("poisoned_before", [False, True])
def test_a_nan_in_a_coupled_model_harms_no_later_design(poisoned_before):
    problem = coupled_problem(initial_designs=[{"x": 0.9}], **sampling(6))
    problem.setup()
    if poisoned_before:
        problem.set_val("x", 0.9)
        problem.run_model()
        assert np.isnan(problem.get_val("z"))
    problem.run_driver()
    expected = [
        np.nan if x > 0.7 else (4 * x / 3 - 0.4) ** 2 for x in column(problem.driver.history)
    ]
    assert [e.objective for e in problem.driver.history] == approx(expected, abs=1e-7, nan_ok=True)


@pytest.mark.parametrize(
    ("solver", "options", "linear_solver"),
    [
        (om.NewtonSolver, {"solve_subsystems": False}, om.DirectSolver),
        (om.NewtonSolver, {"solve_subsystems": False}, om.ScipyKrylov),
        (om.NewtonSolver, {"solve_subsystems": True}, om.LinearBlockGS),
        (om.BroydenSolver, {}, om.DirectSolver),
        (om.BroydenSolver, {"compute_jacobian": False}, om.DirectSolver),
        (om.NonlinearBlockGS, {"use_aitken": True}, om.DirectSolver),
        (om.NonlinearBlockJac, {}, om.DirectSolver),
    ],
)
@pytest.mark.filterwarnings("error:The top level group has a nonlinear solver")
def test_a_nan_fails_the_run_under_every_solver_and_the_next_is_sound(
    solver, options, linear_solver
):
    problem = coupled_problem(initial_designs=[{"x": 0.9}, {"x": 0.6}], max_evals=2)
    problem.model.nonlinear_solver = solver(maxiter=60, iprint=-1, **options)
    problem.model.linear_solver = linear_solver()
    run(problem)
    failed, sound = problem.driver.history
    assert failed.failure and sound.objective == approx(0.16, abs=1e-6)


def test_a_model_that_always_fails_stops_early_with_its_own_error(capsys):
    problem = line_problem(diverge, max_evals=100, disp=True)
    with pytest.warns(om.DriverWarning, match="every run failed.*the mesh is tangled"):
        result = run(problem)
    assert (result.success, result.exit_status, problem.driver.best) == (False, "FAIL", None)
    assert result.model_evals == len(calls(problem)) < 25
    assert "the mesh is tangled" in capsys.readouterr().out


@pytest.mark.parametrize("batch_size", [1, 5])
def test_a_bug_propagates_and_the_journal_holds_all_before_it(batch_size):
    def buggy(x):
        return 1 / (4 - len(calls(problem)))

    problem = line_problem(buggy, journal="j.jsonl", batch_size=batch_size, **sampling(8))
    problem.driver.add_recorder(om.SqliteRecorder("cases.sql"))
    with pytest.raises(ZeroDivisionError, match=r"journal='j\.jsonl'") as raised:
        run(problem)
    assert raised.traceback[-1].name == "buggy"
    assert read_journal("j.jsonl").evaluations == problem.driver.history
    assert len(problem.driver.history) == 3 and not problem.driver.result.success


def test_a_broken_recorder_costs_no_run():
    class Broken(om.SqliteRecorder):
        def record_iteration_driver(self, *arguments):
            raise OSError("the recorder broke")

    problem = line_problem(journal="j.jsonl")
    problem.driver.add_recorder(Broken("cases.sql"))
    with pytest.raises(OSError, match="the recorder broke"):
        run(problem)
    assert len(read_journal("j.jsonl")) == len(problem.driver.history) == len(calls(problem)) == 1


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        (lambda x: bowl(x) + 0.01, "'f' = .* was stored. The model has changed"),
        (diverge, "tangled"),
    ],
)
def test_a_closing_run_that_disagrees_warns(changed, words):
    run(line_problem(journal="j.jsonl", **sampling(4)))
    problem = line_problem(changed, journal="j.jsonl", **sampling(4))
    with pytest.warns(om.DriverWarning, match=words):
        run(problem)
    best = problem.driver.best
    assert best.objective == bowl(best.design["x"]) and problem.get_val("x") == best.design["x"]
