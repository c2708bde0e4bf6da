"""What the analytic test problems have in common."""

from typing import Any, ClassVar

import numpy as np
import openmdao.api as om
from numpy.typing import ArrayLike

from openmdao_mixego.arrays import Floats
from openmdao_mixego.drivers.ego import MixedEGODriver


class AnalyticProblem(om.ExplicitComponent):
    """Minimise f(x, z1, z2) subject to g(x, z1, z2) >= 0, where z1 and z2 are categorical.

    Attributes
    ----------
    bounds : the lower and the upper bound of every element of x.
    levels : the levels of z1, which are also those of z2.
    optimum : the least feasible f, which lies at `optimal_x` and (z1, z2) = `optimal_z`.
    n_doe, max_evals : the paper's budget: the initial design, and all the runs.
    """

    bounds: ClassVar[tuple[float, float]]
    levels: ClassVar[tuple[int, ...]]
    optimum: ClassVar[float]
    optimal_x: ClassVar[tuple[float, ...]]
    optimal_z: ClassVar[tuple[int, int]]
    n_doe: ClassVar[int]
    max_evals: ClassVar[int]

    @classmethod
    def evaluate(cls, x: ArrayLike, z1: int, z2: int) -> tuple[float, float]:
        """The objective f and the constraint g, without a Problem."""
        x = np.asarray(x)
        if x.shape != (len(cls.optimal_x),):
            raise ValueError(f"x must hold {len(cls.optimal_x)} numbers, but has shape {x.shape}.")
        for name, level in (("z1", z1), ("z2", z2)):
            if level not in cls.levels:
                raise ValueError(f"{name} must be one of {cls.levels}, not {level!r}.")
        return cls._formulas(x, int(z1), int(z2))

    @classmethod
    def build_problem(cls, driver: Any = None) -> om.Problem:
        """The optimisation problem with its driver attached, not yet set up.

        The levels are declared on `driver`, by default a MixedEGODriver on the paper's budget.
        """
        if driver is None:
            driver = MixedEGODriver(n_doe=cls.n_doe, max_evals=cls.max_evals)
        problem = om.Problem(driver=driver)
        problem.model.add_subsystem("function", cls(), promotes=["*"])
        problem.model.add_design_var("x", lower=cls.bounds[0], upper=cls.bounds[1])
        for name in ("z1", "z2"):
            problem.model.add_design_var(name)
            driver.declare_categorical(name, cls.levels)
        problem.model.add_objective("f")
        problem.model.add_constraint("g", lower=0.0)
        return problem

    @staticmethod
    def _formulas(x: Floats, z1: int, z2: int) -> tuple[float, float]:
        raise NotImplementedError

    def setup(self) -> None:
        self.add_input("x", np.full(len(self.optimal_x), np.mean(self.bounds)))
        self.add_discrete_input("z1", self.levels[0])
        self.add_discrete_input("z2", self.levels[0])
        self.add_output("f", desc="the objective")
        self.add_output("g", desc="the constraint, feasible where g >= 0")
        self.declare_partials("*", "x", method="cs")

    def compute(
        self, inputs: Any, outputs: Any, discrete_inputs: Any, discrete_outputs: Any
    ) -> None:
        z1, z2 = discrete_inputs["z1"], discrete_inputs["z2"]
        outputs["f"], outputs["g"] = self.evaluate(inputs["x"], z1, z2)
