"""On awkwardly stated problems, the stored gradients are those of the stored values."""

import numpy as np
import openmdao.api as om
import pytest
from driver_models import Function

from openmdao_mixego import MixedEGODriver

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning", "ignore:.*Coloring was deactivated", "ignore:Inefficient choice"
)


def plate():
    model, grid = om.Group(), np.arange(1.0, 7.0).reshape(2, 3) / 7
    equations = "f = k * sum(x**3) + t**2", "g = k * t * x**2"
    part = om.ExecComp(equations, x=grid, g={"val": grid, "ref": 1e3, "ref0": 5.0}, t=0.5)
    model.add_subsystem("plate", part, promotes=["*"])
    model.add_design_var("t", lower=0, upper=1)
    return model


def rows_of_a_matrix(model, driver):
    model.add_design_var("x", indices=om.slicer[1, ::-1], lower=0, upper=[1, 2, 3])
    model.add_objective("f")
    model.add_constraint("g", indices=om.slicer[:, 1:], upper=9)


def a_constraint_on_a_design_variable(model, driver):
    model.add_design_var("x", lower=0, upper=1)
    model.add_objective("g", index=-1, flat_indices=True, alias="corner")
    model.add_constraint("x", indices=[4, 0], flat_indices=True, lower=0.1, linear=True)
    model.add_constraint("g", indices=[0], flat_indices=True, upper=9, alias="first")


def several_objectives(model, driver):
    model.add_design_var("x", indices=[0, 5], flat_indices=True, lower=0, upper=1)
    sums = om.ExecComp("v = f * w + sum(u)", v=np.ones(2), w=np.array([1.0, -2.0]), u=np.zeros(9))
    model.add_subsystem("v", sums, promotes=["*"])
    model.add_design_var("u", lower=0, upper=1)  # a front of few variables takes no gradients
    model.add_objective("v", scaler=np.array([-3.0, 1e-3]))
    model.add_objective("f")


def fixed_and_whole_variables(model, driver):
    model.add_design_var("x", indices=[0, 1], flat_indices=True, lower=0.5, upper=[0.5, 1])
    model.add_design_var("k", lower=1, upper=3)
    driver.declare_integer("k")
    model.add_objective("f")


def a_black_box_of_a_choice_alone(model, driver):
    table = Function(lambda name: {"size": len(name)}, {}, {"name": "ab"}, {"size": 0.0}, {})
    model.add_subsystem("table", table, promotes=["*"])
    model.set_order(["table", "plate"])
    model.connect("size", "k")
    model.add_design_var("name")
    driver.declare_categorical("name", ["ab", "abc"])
    model.add_objective("f")
    model.add_constraint("size", upper=5)


def a_submodel(model, driver):
    inner = om.Problem(reports=False)
    inner.model.add_subsystem("c", om.ExecComp("c = sin(f)"), promotes=["*"])
    model.add_subsystem(
        "sub", om.SubmodelComp(problem=inner, inputs=["f"], outputs=["c"]), promotes=["*"]
    )
    model.add_objective("c")


@pytest.mark.parametrize(("mode", "coloured"), [("fwd", False), ("rev", False), ("auto", True)])
@pytest.mark.parametrize(
    "state",
    [
        rows_of_a_matrix,
        a_constraint_on_a_design_variable,
        several_objectives,
        fixed_and_whole_variables,
        a_black_box_of_a_choice_alone,
        a_submodel,
    ],
)
def test_a_gradient_predicts_a_nearby_run(state, mode, coloured):
    problem = om.Problem(plate(), MixedEGODriver(max_evals=1, disp=False), reports=False)
    driver = problem.driver
    state(problem.model, driver)
    if coloured:
        driver.declare_coloring(show_summary=False)
    problem.setup(mode=mode)
    problem.run_driver()
    [first], rng = driver.history, np.random.default_rng(0)
    steps = {
        n: rng.uniform(0, 1e-7, np.shape(first.design[n]))
        for n in first.gradients[next(iter(first.objectives))]
    }
    if state is fixed_and_whole_variables:
        steps["x"][0] = 0
    driver.options["initial_designs"] = [
        first.design | {n: first.design[n] + step for n, step in steps.items()}
    ]
    problem.run_driver()
    [near] = driver.history
    for name, value in (first.objectives | first.constraints).items():
        change = np.ravel((near.objectives | near.constraints)[name] - value)
        predicted = sum(first.gradients[name][n] @ np.ravel(step) for n, step in steps.items())
        np.testing.assert_allclose(predicted, change, rtol=1e-4, atol=1e-11)


def test_a_response_has_no_slope_by_a_variable_that_it_does_not_depend_on():
    """At a negative index, OpenMDAO's assembled Jacobian reads the output before."""
    problem = om.Problem(driver=MixedEGODriver(max_evals=2, seed=0, disp=False))
    model, pair = problem.model, np.ones(2)
    series = om.ExecComp(["a = t * k", "b = c * k"], a=pair, b=pair, k=pair)
    model.add_subsystem("series", series, promotes=["*"])
    model.add_subsystem("last", om.ExecComp("f = 3 * y"), promotes=["f"])
    model.connect("b", "last.y", src_indices=[-1], flat_src_indices=True)
    model.linear_solver = om.DirectSolver()
    for name in "tc":
        model.add_design_var(name, lower=0, upper=2)
    model.add_objective("f")
    model.add_constraint("a", upper=9)
    problem.setup()
    problem.run_driver()
    assert not np.any(problem.driver.history[0].gradients["f"]["t"])
