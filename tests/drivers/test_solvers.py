"""No solver's breakdown ends a study, and no solver's memory changes a result."""

import numpy as np
import openmdao.api as om
import pytest
from driver_models import Function, bowl, calls, column, line_problem, run, sampling
from pytest import approx


def implicit_problem(residual, solver, xs, **options):
    driver = line_problem(
        initial_designs=[{"x": x} for x in xs], max_evals=len(xs), **options
    ).driver
    problem = om.Problem(reports=False, driver=driver)
    model = problem.model
    model.add_subsystem(
        "r",
        Function(lambda x, y: {"r": residual(x, y)}, {"x": 1.0, "y": 1.0}, {}, {"r": 0.0}, {}),
        promotes=["*"],
    )
    model.add_subsystem("balance", om.BalanceComp("y", lhs_name="r"), promotes=["*"])
    model.nonlinear_solver, model.linear_solver = solver, om.DirectSolver()
    model.add_design_var("x", lower=0, upper=10)
    model.add_objective("y")
    return problem


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    "residual", [lambda x, y: y - np.sqrt(x - 0.2), lambda x, y: (x - 0.1) * y - 0.9 * 0.8**0.5]
)
@pytest.mark.parametrize("solve_subsystems", [False, True])
def test_a_newton_solve_that_breaks_down_is_a_failed_run(residual, solve_subsystems):
    newton = om.NewtonSolver(solve_subsystems=solve_subsystems, iprint=-1)
    problem = implicit_problem(residual, newton, [0.1, 1.0])
    assert run(problem).success
    failed, sound = problem.driver.history
    assert failed.failure and sound.objective == approx(np.sqrt(0.8))


@pytest.mark.parametrize("xs", [[1.0, 10.0], [10.0, 1.0]])
def test_broydens_results_do_not_depend_on_the_order_of_runs(xs):
    broyden = om.BroydenSolver(maxiter=30, iprint=-1, err_on_non_converge=True)
    problem = implicit_problem(lambda x, y: x * np.sqrt(y) - 0.8 * x - 0.05, broyden, xs)
    run(problem)
    expected = [(0.8 + 0.05 / x) ** 2 for x in xs]
    assert [evaluation.objective for evaluation in problem.driver.history] == approx(expected)


def dividing(x):
    return bowl(x) / (x < 0.75)


def test_an_error_says_how_to_pass_over_it_and_the_resumed_study_does():
    with pytest.raises(ZeroDivisionError, match=r"failure_exceptions=\[ZeroDivisionError\]"):
        run(line_problem(dividing, journal="j.jsonl", **sampling(8)))
    problem = line_problem(
        dividing, journal="j.jsonl", failure_exceptions=ArithmeticError, **sampling(8)
    )
    assert run(problem).success
    history = problem.driver.history
    assert [bool(run.failure) for run in history] == [x >= 0.75 for x in column(history)]
    assert any("ZeroDivisionError" in (run.failure or "") for run in history)


def test_a_components_own_error_is_not_taken_for_a_solvers():
    def raising(x):
        raise RuntimeError("NaN entries found")

    problem = line_problem(raising)
    problem.model.nonlinear_solver = om.NonlinearBlockGS()
    with pytest.raises(RuntimeError, match="NaN entries found"):
        run(problem)
    assert len(calls(problem)) == 1


@pytest.mark.parametrize("given", ["ValueError", [ValueError()], KeyboardInterrupt])
def test_failure_exceptions_must_be_exception_classes(given):
    with pytest.raises(TypeError, match="Give subclasses of Exception"):
        line_problem(failure_exceptions=given)
