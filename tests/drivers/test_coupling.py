"""A model whose runs converge a loop that its derivatives do not."""

import openmdao.api as om
import pytest
from driver_models import coupled_problem, run
from pytest import approx

from openmdao_mixego import MixedEGODriver, ModelFamily

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def loop(iterated=True):
    """One pass through it sees a tenth of the slope."""
    group = om.Group()
    group.add_subsystem("a", om.ExecComp("y = x + 0.9 * z"), promotes=["*"])
    group.add_subsystem("b", om.ExecComp("z = y"), promotes=["*"])
    if iterated:
        group.nonlinear_solver = om.NewtonSolver(solve_subsystems=False, iprint=-1)
        group.nonlinear_solver.linear_solver = om.DirectSolver()
    return group


def posed(tenfold, objective="f", **options):
    """`tenfold` gives y = 10 x."""
    problem = om.Problem(reports=False, driver=MixedEGODriver(max_evals=2, disp=False, **options))
    problem.model.add_subsystem("tenfold", tenfold, promotes=["*"])
    problem.model.add_subsystem("cost", om.ExecComp("f = (y - 3)**2"), promotes=["*"])
    problem.model.add_subsystem("size", om.ExecComp(["g = 2 * x", "h = x**2"]), promotes=["*"])
    problem.model.add_design_var("x", lower=0, upper=1)
    problem.model.add_objective(objective)
    problem.model.add_constraint("g", upper=3)
    return problem


def slope_at_the_baseline(problem, response="f"):
    run(problem)
    return problem.driver.history[0].gradients[response]["x"].item()


@pytest.mark.parametrize("derivatives", ["auto", True])
def test_a_missing_linear_solver_is_named_before_any_gradient_is_paid_for(derivatives):
    message = "'tenfold' is coupled .* of 'f' would be wrong. Give it one: linear_solver"
    with pytest.warns(om.DriverWarning, match=message) as caught:
        result = run(posed(loop(), derivatives=derivatives))
    assert result.success and (len(caught), result.deriv_evals) == (1, 0)


def test_it_is_not_asked_for_where_finite_differences_rule_derivatives_out():
    assert run(coupled_problem(max_evals=2)).deriv_evals == 0
    with pytest.warns(om.DriverWarning, match="the model is coupled but has no linear solver"):
        run(coupled_problem(max_evals=2, derivatives=True))


def test_one_that_a_familys_member_lacks_is_named():
    family = ModelFamily(lambda kind: posed(loop()), {"kind": ["a", "b"]})
    problem = om.Problem(family, driver=MixedEGODriver(max_evals=2, disp=False), reports=False)
    with pytest.warns(om.DriverWarning, match="'tenfold' is coupled but has no linear solver"):
        assert run(problem).deriv_evals == 0


@pytest.mark.parametrize("is_above", [False, True])
def test_a_solver_of_its_own_or_above_it_gives_true_gradients(is_above):
    problem = posed(group := loop())
    (problem.model if is_above else group).linear_solver = om.DirectSolver()
    assert slope_at_the_baseline(problem) == approx(2 * (10 - 3) * 10)


def test_a_loop_that_is_run_in_one_pass_needs_none():
    assert slope_at_the_baseline(posed(loop(iterated=False))) == approx(2 * (1.9 - 3))


def test_what_feeds_no_response_needs_none():
    assert slope_at_the_baseline(posed(loop(), objective="h"), "h") == approx(2)
