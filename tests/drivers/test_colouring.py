"""A declared colouring saves linear solves, and is never used where it would be wrong."""

import numpy as np
import openmdao.api as om
import pytest

from openmdao_mixego import MixedEGODriver
from tests.support.derivative_models import assert_spring_gradients, bare_spring
from tests.support.driver_models import run

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize("linear", [False, True])
def test_a_declared_colouring_saves_linear_solves(linear, monkeypatch):
    problem = bare_spring()
    problem.model.add_subsystem(
        "h", om.ExecComp("h = 2 * t", t=300.0, units="degK"), promotes=["*"]
    )
    problem.model.add_design_var("x", lower=0, upper=1)
    problem.model.add_design_var("t", lower=0, upper=1)
    problem.model.add_objective("f")
    problem.model.add_constraint("g", upper=2)
    problem.model.add_constraint("h", upper=2, linear=linear)
    problem.driver.declare_coloring(show_summary=False)
    solves = []
    problem.model.spring.trouble = lambda partials: solves.clear()
    solve = om.LinearRunOnce.solve
    monkeypatch.setattr(om.LinearRunOnce, "solve", lambda *a: solves.append(solve(*a)))
    run(problem)
    assert len(solves) == 2
    assert_spring_gradients(problem.driver.history)


class Chain(om.ExplicitComponent):
    """It is matrix-free, and each link feels the next only if they are welded."""

    def setup(self):
        self.add_input("x", np.ones(6))
        self.add_discrete_input("welded", False)
        self.add_output("g", np.zeros(6))

    def compute(self, inputs, outputs, discrete_inputs, discrete_outputs):
        outputs["g"] = self.slopes(discrete_inputs["welded"]) @ inputs["x"]

    def compute_jacvec_product(self, inputs, d_inputs, d_outputs, mode, discrete_inputs):
        d_outputs["g"] += self.slopes(discrete_inputs["welded"]) @ d_inputs["x"]

    @staticmethod
    def slopes(welded):
        return np.eye(6) + welded * np.eye(6, k=1)


def test_a_colouring_that_suits_only_the_first_level_is_not_used():
    designs = [{"x": np.ones(6), "welded": welded} for welded in (False, True)]
    driver = MixedEGODriver(max_evals=2, initial_designs=designs, batch_size=2, disp=False)
    problem = om.Problem(driver=driver, reports=False)
    problem.model.add_subsystem("chain", Chain(), promotes=["*"])
    problem.model.add_design_var("x", lower=0, upper=2)
    problem.model.add_design_var("welded")
    problem.model.add_objective("g", index=0, alias="first")
    problem.model.add_constraint("g", indices=[1, 2, 3, 4, 5], lower=1)
    problem.driver.declare_coloring()
    problem.setup(mode="fwd")
    with pytest.warns(om.DriverWarning, match="colouring is not used: the sparsity of 'chain'"):
        problem.run_driver()
    assert driver.history[1].gradients["g"]["x"] == pytest.approx(Chain.slopes(True)[1:])


def test_the_colouring_that_an_execcomp_tries_unasked_is_not_warned_of():
    problem = om.Problem(driver=MixedEGODriver(max_evals=1, disp=False), reports=False)
    problem.model.add_subsystem("sums", om.ExecComp(["f = x * y", "g = x + y"]), promotes=["*"])
    for name in "xy":
        problem.model.add_design_var(name, lower=0, upper=2)
    problem.model.add_objective("f")
    run(problem)
    assert problem.driver.best.gradients["f"]["x"] == pytest.approx(1)
