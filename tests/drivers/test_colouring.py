"""A declared colouring saves linear solves, and is never used where it would be wrong."""

import warnings

import numpy as np
import openmdao.api as om
import pytest

from openmdao_mixego import MixedEGODriver, ModelFamily
from tests.support.derivative_models import Band, assert_spring_gradients, bare_spring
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
    assert len(solves) == 2 + 1  # the last one checks the others
    assert_spring_gradients(problem.driver.history)


class Chain(om.ExplicitComponent):
    """Each link feels the next only if they are welded. Its sparsity depends on values."""

    def __init__(self, matrix_free):
        super().__init__()
        self.matrix_free = matrix_free

    def setup(self):
        self.add_input("x", np.ones(12))
        self.add_input("weld", 0.0)
        self.add_output("g", np.zeros(12))
        if not self.matrix_free:
            self.declare_partials("g", "x")

    def compute(self, inputs, outputs):
        outputs["g"] = self.slopes(inputs["weld"], inputs["x"]) @ inputs["x"]

    def compute_partials(self, inputs, partials):
        partials["g", "x"] = self.slopes(inputs["weld"], inputs["x"])

    def compute_jacvec_product(self, inputs, d_inputs, d_outputs, mode):
        slopes = self.slopes(inputs["weld"], inputs["x"])
        if "x" in d_inputs and mode == "fwd":
            d_outputs["g"] += slopes @ d_inputs["x"]
        elif "x" in d_inputs:
            d_inputs["x"] += slopes.T @ d_outputs["g"]

    @staticmethod
    def slopes(weld, x):
        """A long first link also touches the last."""
        return np.eye(12) + weld * np.eye(12, k=1) + 1e-3 * (x[0] > 1.5) * np.eye(12, k=-11)


@pytest.mark.parametrize("mode", ["fwd", "rev", "auto"])
@pytest.mark.parametrize("matrix_free", [True, False])
def test_gradients_are_right_where_a_level_or_a_branch_changes_the_sparsity(mode, matrix_free):
    designs = [{"x": np.full(12, x), "weld": weld} for x in (1.0, 2.0) for weld in (0, 1)]
    driver = MixedEGODriver(max_evals=4, initial_designs=designs, batch_size=4, disp=False)
    problem = om.Problem(driver=driver, reports=False)
    problem.model.add_subsystem("chain", Chain(matrix_free), promotes=["*"])
    problem.model.add_design_var("x", lower=0, upper=2)
    problem.model.add_design_var("weld")
    driver.declare_categorical("weld", [0, 1])
    problem.model.add_objective("g", index=0, alias="first")
    problem.model.add_constraint("g", indices=np.arange(1, 12), lower=1)
    driver.declare_coloring(show_summary=False, randomize_subjacs=matrix_free)
    problem.setup(mode=mode)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Inefficient choice|do not match")
        problem.run_driver()
    for each in driver.history:
        expected = Chain.slopes(each.design["weld"], each.design["x"])
        assert each.gradients["first"]["x"] == pytest.approx(expected[:1])
        assert each.gradients["g"]["x"] == pytest.approx(expected[1:])


def test_a_colouring_is_saved_for_use_fixed_coloring(capsys):
    def build():
        problem = om.Problem(driver=MixedEGODriver(max_evals=1, disp=False), reports=False)
        problem.model.add_subsystem("band", Band(9), promotes=["*"])
        return problem

    first, second = build(), build()
    first.driver.declare_coloring()
    run(first)
    second.driver.use_fixed_coloring(str(first.driver.get_coloring_fname(mode="output")))
    run(second)
    assert capsys.readouterr().out.count("Jacobian shape: (10, 9)") == 1
    assert second.driver.history == first.driver.history and first.driver.best.gradients


@pytest.mark.parametrize(("coloured", "in_family"), [(True, False), (False, True)])
def test_a_large_jacobian_stays_sparse(coloured, in_family):
    def build(copy=0):
        problem = om.Problem(reports=False)
        problem.model.add_subsystem("band", Band(1001), promotes=["*"])
        return problem

    problem = om.Problem(ModelFamily(build, {"copy": [0]}), reports=False) if in_family else build()
    problem.driver = MixedEGODriver(max_evals=1, disp=False)
    if coloured:
        problem.driver.declare_coloring(show_summary=False)
    run(problem)
    x, gradients = problem.driver.best.design["x"], problem.driver.best.gradients
    assert gradients["g"]["x"].nnz == 2 * 1001
    assert gradients["g"]["x"] @ x == pytest.approx(2 * x**2 + np.roll(x, 1))
    assert gradients["f"]["x"].toarray()[0] == pytest.approx(2 * x)


def test_the_colouring_that_an_execcomp_tries_unasked_is_not_warned_of():
    problem = om.Problem(driver=MixedEGODriver(max_evals=1, disp=False), reports=False)
    problem.model.add_subsystem("sums", om.ExecComp(["f = x * y", "g = x + y"]), promotes=["*"])
    for name in "xy":
        problem.model.add_design_var(name, lower=0, upper=2)
    problem.model.add_objective("f")
    run(problem)
    assert problem.driver.best.gradients["f"]["x"] == pytest.approx(1)
