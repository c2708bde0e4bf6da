"""Scripts for other drivers, in which only the driver's line is changed."""

import warnings

import numpy as np
import openmdao.api as om
import pytest
from driver_models import calls, line_problem, problem_of, recorded_cases, run
from openmdao.test_suite.components.sellar import SellarStateConnection
from openmdao.test_suite.test_examples.beam_optimization.multipoint_beam_group import (
    MultipointBeamGroup,
)
from pytest import approx

from openmdao_mixego import MixedEGODriver

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning", "ignore:.*Coloring was deactivated", "ignore:.*cannot be pickled"
)


def sellar():
    newton = om.NewtonSolver(solve_subsystems=False, iprint=-1)
    model = SellarStateConnection(nonlinear_solver=newton, linear_solver=om.DirectSolver())
    model.add_design_var("z", lower=[-10, 0], upper=10)
    model.add_design_var("x", lower=0, upper=10)
    model.add_objective("obj")
    model.add_constraint("con1", upper=0)
    model.add_constraint("con2", upper=0)
    return model


def beam():
    return MultipointBeamGroup(E=1.0, L=1.0, b=0.1, volume=0.01, num_elements=10, num_cp=4)


def circle():
    """The largest sum of coordinates for five points in a disc, each above a line."""
    model, points = om.Group(), {"shape": 5, "has_diag_partials": True}
    model.add_subsystem("r", om.ExecComp("r = x**2 + y**2", **points), promotes=["*"])
    model.add_subsystem("g", om.ExecComp("g = y - 2 * x", **points), promotes=["*"])
    total = om.ExecComp("f = sum(x + y)", x=np.ones(5), y=np.ones(5))
    model.add_subsystem("f", total, promotes=["*"])
    model.add_design_var("x", lower=-2, upper=2)
    model.add_design_var("y", lower=-2, upper=2, ref=2)
    model.add_objective("f", ref=-1)
    model.add_constraint("r", upper=np.arange(1.0, 6.0) / 2)
    model.add_constraint("g", lower=0, linear=True)
    return model


def script(model, driver, fixed_coloring=None):
    problem = om.Problem(model, reports=False)
    problem.driver = driver
    problem.driver.options["optimizer"] = "SLSQP"
    problem.driver.options["tol"] = 1e-8
    problem.driver.options["maxiter"] = 300
    problem.driver.opt_settings["ftol"] = 1e-8
    if fixed_coloring:
        problem.driver.use_fixed_coloring(str(fixed_coloring))
    else:
        problem.driver.declare_coloring()
    problem.driver.add_recorder(om.SqliteRecorder("cases.sql"))
    problem.driver.recording_options["record_derivatives"] = True
    problem.setup()
    assert problem.run_driver().success
    [objective] = recorded_cases(problem)[-1].get_objectives().values()
    return problem, objective


@pytest.mark.parametrize("build", [sellar, beam, circle])
def test_a_script_ends_where_slsqp_does(build, capsys):
    with warnings.catch_warnings(action="ignore"):
        _, expected = script(build(), om.ScipyOptimizeDriver())
    problem, objective = script(build(), MixedEGODriver(max_evals=25, seed=0))
    assert objective == approx(expected, rel=1e-3) and problem.driver.result.deriv_evals > 0
    assert "no effect here (optimizer, tol, maxiter, opt_settings)" in capsys.readouterr().out


def test_a_colouring_that_was_made_for_scipy_gives_true_gradients():
    earlier, _ = script(circle(), om.ScipyOptimizeDriver())
    path = earlier.driver.get_coloring_fname(mode="output")
    problem, _ = script(circle(), MixedEGODriver(max_evals=8, seed=0), path)
    taken = [run for run in problem.driver.history if run.gradients]
    assert taken
    for evaluation in taken:
        assert evaluation.gradients["r"]["y"] == approx(np.diag(2 * evaluation.design["y"]))
        assert evaluation.gradients["g"]["x"] == approx(-2 * np.eye(5))


def test_pyoptsparses_options_and_attributes_are_accepted(capsys):
    problem = line_problem(max_evals=1, disp=True, print_results=False, optimizer="IPOPT")
    problem.driver.hist_file = "history.db"
    problem.driver.options["user_terminate_signal"] = None
    assert run(problem).success and problem.driver.options["hist_file"] == "history.db"
    assert "no effect here (optimizer, print_results, hist_file)" in capsys.readouterr().out


@pytest.mark.parametrize(
    "declared",
    [
        {},
        {"lower": -np.inf, "upper": np.inf},
        {"lower": -1e30, "upper": 1e30, "ref": 1e12},
        {"lower": -1e21, "upper": 1e21, "ref": 1e3},
        {"lower": -1e19, "upper": 1e20},
        {"lower": -1e16, "upper": 1e16, "scaler": 1e3},
    ],
)
def test_every_spelling_of_no_bound(declared):
    problem = problem_of(lambda x: x, {"x": 2.0}, max_evals=1)
    problem.model.add_design_var("x", **declared)
    problem.model.add_objective("f")
    run(problem)
    x = problem.driver._full_history().formulation.space.variables["x"]
    assert (x.lower, x.upper) == (-np.inf, np.inf)
    assert x.spans == approx(2 * max(2, declared.get("ref", 0)))


def test_each_element_has_its_own_bounds_and_a_second_study_the_same_scale():
    problem = problem_of(lambda x: np.sum((x - 3) ** 2), {"x": np.ones(4)}, max_evals=12)
    problem.model.add_design_var("x", lower=[2, 0, -1e30, -1e21], upper=[2, 1e30, 2, 1e21])
    problem.model.add_objective("f")
    run(problem)
    first, x = (
        problem.driver.history,
        problem.driver._full_history().formulation.space.variables["x"],
    )
    assert x.lower.tolist() == [2, 0, -np.inf, -np.inf]
    assert x.upper.tolist() == [2, np.inf, 2, np.inf]
    problem.run_driver()
    assert problem.driver.history == first


def test_a_start_outside_the_bounds_is_treated_as_the_option_says():
    problem = line_problem(max_evals=1, invalid_desvar_behavior="raise")
    problem.model.set_design_var_options("x", lower=0.6, upper=1)
    with pytest.raises(ValueError, match=r"out of their specified bounds: 'x'"):
        run(problem)
    assert not calls(problem)
    problem.driver.options["invalid_desvar_behavior"] = "warn"
    with pytest.warns(om.DriverWarning, match="out of their specified bounds"):
        run(problem)
    assert problem.driver.best.design == {"x": 0.6}


def test_vast_bounds_are_warned_of_unless_the_value_is_of_their_size():
    problem = line_problem(lambda x: x, max_evals=1)
    problem.model.set_design_var_options("x", lower=0, upper=1e15)
    with pytest.warns(om.DriverWarning, match=r"'x' \(out to 1e\+15\).*Narrow"):
        run(problem)
    problem.model.set_design_var_options("x", upper=1e21)
    problem.setup()
    problem.set_val("x", 3e19)
    assert problem.run_driver().success
    assert problem.driver._full_history().formulation.space.variables["x"].upper == 1e21
