"""A member in a family gives the values and the gradients that it gives alone."""

import numpy as np
import openmdao.api as om
import pytest

from openmdao_mixego import MixedEGODriver, ModelFamily

pytestmark = pytest.mark.filterwarnings("ignore:Inefficient choice", "ignore:.*do not match")


def plate(n, shape=(6,)):
    """Each member starts from values of its own."""
    problem, grid = om.Problem(reports=False), np.arange(n, n + np.prod(shape)).reshape(shape) / 20
    equations = f"f = {n} * sum(x**3) + t**2", f"g = {n} * t * x**2"
    part = om.ExecComp(equations, x={"val": grid, "units": "m"}, g=grid, t=n / 4)
    problem.model.add_subsystem("plate", part, promotes=["*"])
    problem.model.add_design_var("t", lower=0, upper=1)
    problem.model.add_objective("f", ref=5)
    return problem


def other_elements_in_each(n):
    problem = plate(n)
    problem.model.add_design_var("x", indices=[0, n], lower=0, upper=100, units="cm")
    problem.model.add_constraint("g", indices=[n, 5], upper=9)
    return problem


def a_row_of_a_matrix(n):
    problem = plate(n, (2, 3))
    problem.model.add_design_var("x", indices=[1], lower=0, upper=np.array([1, 2, 3]))
    problem.model.add_constraint("g", indices=om.slicer[:, 1:], upper=np.array([[6, 7], [8, 9]]))
    return problem


def negative_indices_under_approx_totals(n):
    problem = plate(n)
    problem.model.add_design_var("x", indices=[0, -1], lower=0, upper=1)
    problem.model.add_constraint("g", indices=[-2], upper=9)
    problem.model.approx_totals()
    return problem


def longer_arrays_coloured(n):
    problem = plate(n, (4 * n,))
    problem.model.add_design_var("x", lower=0, upper=1)
    problem.model.add_constraint("g", upper=9)
    problem.driver.declare_coloring(show_summary=False)
    return problem


class Root(om.ExplicitComponent):
    def setup(self):
        self.add_input("t")
        self.add_input("y")
        self.add_output("z")
        self.declare_partials("*", "*", method="cs")

    def compute(self, inputs, outputs):
        outputs["z"] = 0.5 * inputs["y"] + (inputs["t"] if inputs["t"].real > 0.2 else np.nan)


def a_submodel_that_meets_nan(n):
    inner, problem = om.Problem(reports=False), plate(n)
    inner.model.add_subsystem("a", om.ExecComp("y = 0.1 * z"), promotes=["*"])
    inner.model.add_subsystem("b", Root(), promotes=["*"])
    inner.model.nonlinear_solver = om.NonlinearBlockGS(iprint=-1)
    inner.model.linear_solver = om.DirectSolver()
    sub = om.SubmodelComp(problem=inner, inputs=["t"], outputs=["y"])
    problem.model.add_subsystem("sub", sub, promotes=["*"])
    problem.model.set_input_defaults("t", 0.5)
    problem.model.add_constraint("y", upper=9)
    return problem


def runs(problem, designs):
    driver = MixedEGODriver(initial_designs=designs, derivatives=True, disp=False)
    driver.options.update(dict.fromkeys(["max_evals", "batch_size"], len(designs)))
    problem.driver = driver
    problem.setup().run_driver()
    return driver.history


def existing(run, name, size):
    """Which of a quantity's elements this member has."""
    return np.array([not {name, f"{name}[{i}]"} & {*run.inactive} for i in range(size)])


@pytest.mark.parametrize(
    "build",
    [
        other_elements_in_each,
        a_row_of_a_matrix,
        negative_indices_under_approx_totals,
        longer_arrays_coloured,
        a_submodel_that_meets_nan,
    ],
)
def test_a_member_is_as_it_is_alone(build):
    family = om.Problem(ModelFamily(build, {"n": [1, 2]}), reports=False).setup()
    family.final_setup()
    sizes = {name: meta["size"] for name, meta in family.model.get_design_vars().items()}
    rng = np.random.default_rng(0)
    designs = [
        {name: rng.uniform(0.3, 1, size) for name, size in sizes.items()} | {"t": t, "n": n}
        for t in (0.1, 0.7)
        for n in (1, 2)
    ]
    history = runs(family, designs)
    assert any(run.gradients for run in history)
    for run in history:
        has = {name: existing(run, name, size) for name, size in sizes.items() if name != "n"}
        design = {name: np.ravel(run.design[name])[mask] for name, mask in has.items()}
        [alone] = runs(build(run.design["n"]), [design])
        assert bool(run.failure) == bool(alone.failure)
        for name, value in (alone.objectives | alone.constraints).items():
            ours = np.ravel((run.objectives | run.constraints)[name])
            rows = existing(run, name, len(ours))
            np.testing.assert_allclose(ours[rows], np.ravel(value), rtol=1e-12)
            for variable, columns in has.items() if run.gradients else ():
                block = run.gradients[name][variable][np.ix_(rows, columns)]
                np.testing.assert_allclose(block, alone.gradients[name][variable], rtol=1e-9)


def test_a_constraint_on_a_members_own_fixed_element_is_refused_and_not_misjudged():
    def build(n):
        problem = other_elements_in_each(n)
        problem.model.add_constraint("x", indices=[5], upper=1)
        return problem

    family = om.Problem(ModelFamily(build, {"n": [1, 2]}), reports=False)
    with pytest.raises(ValueError, match="elements of 'x' that a member holds fixed"):
        runs(family, [{"x": np.ones(3), "t": 0.5, "n": 2}])


def test_a_slice_of_a_matrix_keeps_its_shape():
    family = om.Problem(ModelFamily(a_row_of_a_matrix, {"n": [1, 2]}), reports=False)
    [ours] = runs(family, [{"x": np.ones(3), "t": 0.5, "n": 1}])
    [alone] = runs(a_row_of_a_matrix(1), [{"x": np.ones(3), "t": 0.5}])
    assert ours.design["x"].shape == alone.design["x"].shape
    assert ours.constraints["g"].shape == alone.constraints["g"].shape == (2, 2)
