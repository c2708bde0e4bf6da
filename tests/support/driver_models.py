"""Small models for the drivers' tests."""

import enum

import numpy as np
import openmdao.api as om

from openmdao_mixego import MixedEGODriver


class Metal(enum.Enum):
    STEEL = 3.0
    ALUMINIUM = 1.0
    TITANIUM = 2.0


class Function(om.ExplicitComponent):
    """Outputs from a plain function of the inputs. It lists its calls."""

    def __init__(self, function, inputs, discrete, outputs, units):
        super().__init__()
        self.function, self.calls = function, []
        self.starts = inputs, discrete, outputs
        self.units = units

    def setup(self):
        inputs, discrete, outputs = self.starts
        for name, value in inputs.items():
            self.add_input(name, value, units=self.units.get(name))
        for name, value in discrete.items():
            self.add_discrete_input(name, value)
        for name, value in outputs.items():
            self.add_output(name, value, units=self.units.get(name))

    def setup_partials(self):
        if self.starts[0]:
            self.declare_partials("*", "*", method="fd")

    def compute(self, inputs, outputs, discrete_inputs=None, discrete_outputs=None):
        values = {n: v.item() if v.size == 1 else v.copy() for n, v in inputs.items()}
        values |= dict((discrete_inputs or {}).items())
        self.calls.append(values)
        results = self.function(**values)
        for name, value in (results if isinstance(results, dict) else {"f": results}).items():
            outputs[name] = value


def problem_of(
    function, inputs=None, discrete=None, outputs=None, units=None, reports=False, **options
):
    """A Problem round `function`, with a quiet, seeded driver but no variables or responses."""
    problem = om.Problem(reports=reports)
    outputs = {"f": 0.0} | (outputs or {})
    component = Function(function, inputs or {}, discrete or {}, outputs, units or {})
    problem.model.add_subsystem("function", component, promotes=["*"])
    problem.driver = MixedEGODriver(**{"max_evals": 10, "seed": 0, "disp": False} | options)
    return problem


def bowl(x):
    return (x - 0.3) ** 2


def line_problem(function=bowl, **arguments):
    """Minimise f over x in [0, 1]."""
    problem = problem_of(function, {"x": 0.5}, **arguments)
    problem.model.add_design_var("x", lower=0, upper=1)
    problem.model.add_objective("f")
    return problem


def beam(x, metal):
    return {"f": metal.value + (x - 0.3) ** 2, "g": x}


def beam_problem(function=beam, levels=tuple(Metal), **arguments):
    """The best design is aluminium with x = 0.5, on the constraint."""
    problem = line_problem(function, discrete={"metal": levels[0]}, outputs={"g": 0.0}, **arguments)
    problem.model.add_design_var("metal")
    problem.model.add_constraint("g", lower=0.5)
    problem.driver.declare_categorical("metal", levels)
    return problem


def sampling(runs):
    """Options for a study that is all initial design, and so costs next to nothing."""
    return {"max_evals": runs, "n_doe": runs}


def run(problem):
    problem.setup()
    return problem.run_driver()


def calls(problem):
    return problem.model.function.calls


def column(evaluations, name="x"):
    return [evaluation.design[name] for evaluation in evaluations]


def recorded_cases(problem, name="cases.sql"):
    problem.cleanup()
    return om.CaseReader(problem.get_outputs_dir() / name).get_cases("driver", recurse=False)


def coupled_problem(**options):
    """y = z / 2 + x and z = y / 2 + shift, so y = (4 x + 2 shift) / 3. NaN for x above 0.7."""

    def first(x, z):
        return {"y": z / 2 + (x if x <= 0.7 else np.nan)}

    def second(y, shift):
        return {"z": y / 2 + shift, "f": (y - 0.4) ** 2}

    problem = om.Problem(reports=False)
    model = problem.model
    model.add_subsystem(
        "a", Function(first, {"x": 0.5, "z": 0.0}, {}, {"y": 0.0}, {}), promotes=["*"]
    )
    outputs = {"z": 0.0, "f": 0.0}
    model.add_subsystem(
        "b", Function(second, {"y": 0.0, "shift": 0.0}, {}, outputs, {}), promotes=["*"]
    )
    model.nonlinear_solver = om.NonlinearBlockGS(maxiter=40, atol=1e-9, rtol=1e-9, iprint=-1)
    model.add_design_var("x", lower=0, upper=1)
    model.add_objective("f")
    problem.driver = MixedEGODriver(**{"seed": 0, "disp": False} | options)
    return problem
