"""Models with analytic derivatives, for the drivers' tests."""

import numpy as np
import openmdao.api as om

from openmdao_mixego import MixedEGODriver

STIFFNESS = {"soft": 1.0, "stiff": 3.0}


class Spring(om.ExplicitComponent):
    """f = k sum((x - 0.3)**2) + t / 100 and g = k x**2, with x in m and t in K.

    `trouble` is called before each gradient, with the partials.
    """

    def __init__(self, method="exact", trouble=None):
        super().__init__()
        self.method, self.trouble = method, trouble
        self.runs = self.gradients = 0

    def setup(self):
        self.add_input("x", np.array([0.9, 0.8, 0.7, 0.6]), units="m")
        self.add_input("t", 300.0, units="degK")
        self.add_discrete_input("kind", "stiff")
        self.add_output("f", units="J")
        self.add_output("g", np.zeros(4), units="N")

    def setup_partials(self):
        if self.method == "exact":
            self.declare_partials("f", ["x", "t"])
            self.declare_partials("g", "x", rows=range(4), cols=range(4))
        elif self.method:
            self.declare_partials("*", "*", method=self.method)

    def compute(self, inputs, outputs, discrete_inputs, discrete_outputs):
        self.runs += 1
        k, x = STIFFNESS[discrete_inputs["kind"]], inputs["x"]
        outputs["f"] = k * np.sum((x - 0.3) ** 2) + inputs["t"] / 100
        outputs["g"] = k * x**2

    def compute_partials(self, inputs, partials, discrete_inputs):
        if self.method == "exact":
            self.gradients += 1
            k, x = STIFFNESS[discrete_inputs["kind"]], inputs["x"]
            partials["f", "x"], partials["f", "t"] = 2 * k * (x - 0.3), 0.01
            partials["g", "x"] = 2 * k * x
            if self.trouble:
                self.trouble(partials)


class Band(om.ExplicitComponent):
    """Least f = sum(x**2) with g[i] = x[i]**2 + x[i - 1] = 2: one dense row above a sparse band."""

    def __init__(self, size):
        super().__init__()
        self.size = size

    def setup(self):
        each = np.arange(self.size)
        self.add_input("x", np.linspace(1, 2, self.size))
        self.add_output("f")
        self.add_output("g", np.zeros(self.size))
        self.declare_partials("f", "x")
        self.declare_partials("g", "x", rows=np.tile(each, 2), cols=np.r_[each, np.roll(each, 1)])
        self.add_design_var("x", lower=0, upper=3)
        self.add_objective("f")
        self.add_constraint("g", equals=2)

    def compute(self, inputs, outputs):
        x = inputs["x"]
        outputs["f"], outputs["g"] = x @ x, x**2 + np.roll(x, 1)

    def compute_partials(self, inputs, partials):
        partials["f", "x"] = 2 * inputs["x"]
        partials["g", "x"] = np.r_[2 * inputs["x"], np.ones(self.size)]


def bare_spring(method="exact", trouble=None, **options):
    """Only the discrete variable is declared."""
    problem = om.Problem(reports=False)
    problem.model.add_subsystem("spring", Spring(method, trouble), promotes=["*"])
    problem.model.add_design_var("kind")
    problem.driver = MixedEGODriver(**{"max_evals": 4, "seed": 0, "disp": False} | options)
    problem.driver.declare_categorical("kind", list(STIFFNESS))
    return problem


def spring_problem(**arguments):
    problem = bare_spring(**arguments)
    problem.model.add_design_var("x", lower=0, upper=1)
    problem.model.add_objective("f")
    problem.model.add_constraint("g", upper=2)
    return problem


def assert_spring_gradients(history):
    """Some runs of `spring_problem` have gradients, and all those are right."""
    taken = [run for run in history if run.gradients]
    assert taken
    for run in taken:
        k, x = STIFFNESS[run.design["kind"]], run.design["x"]
        np.testing.assert_allclose(run.gradients["f"]["x"], [2 * k * (x - 0.3)], atol=1e-5)
        np.testing.assert_allclose(run.gradients["g"]["x"], np.diag(2 * k * x), atol=1e-5)
