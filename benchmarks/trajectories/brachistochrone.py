"""The brachistochrone by the trapezoid rule, at any size. Its duration is in every defect."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.sparse import block_array, csr_array, diags_array

from openmdao_mixego import Constraint, Continuous, Formulation, Objective
from openmdao_mixego.arrays import Floats

ACROSS, DOWN = 10.0, 5.0


@dataclass(frozen=True)
class Brachistochrone:
    """The states are the distance, the drop and the speed. The slope is from the vertical."""

    nodes: int
    gravity: float = 9.80665

    @property
    def least_time(self) -> float:
        """Along the cycloid."""
        turn = brentq(lambda a: (a - np.sin(a)) / (1 - np.cos(a)) - ACROSS / DOWN, 1, 6)
        return turn * np.sqrt(DOWN / (1 - np.cos(turn)) / self.gravity)

    @property
    def guess(self) -> dict:
        ends = {"x": ACROSS, "y": DOWN, "v": 9.9, "slope": 1.7}
        return {"time": 2.0} | {n: np.linspace(0, end, self.nodes) for n, end in ends.items()}

    def formulation(self, *choices) -> Formulation:
        variables = [Continuous("time", 0.5, 10)]
        for name, last in ("x", ACROSS), ("y", DOWN), ("v", None):
            lower, upper = np.tile([[-np.inf], [np.inf]], self.nodes)
            lower[0] = upper[0] = 0
            if last:
                lower[-1] = upper[-1] = last
            variables.append(Continuous(name, lower, upper))
        variables.append(Continuous("slope", 0, np.pi, shape=(self.nodes,)))
        defects = Constraint("defects", equals=0, shape=(3 * self.nodes - 3,))
        return Formulation([*variables, *choices], Objective("duration"), [defects])

    def __call__(self, design: dict) -> tuple[float, dict, csr_array]:
        """The objective, the constraints, and the Jacobian of both."""
        time, v, sin, cos = (
            design["time"],
            design["v"],
            *(f(design["slope"]) for f in (np.sin, np.cos)),
        )
        shape = self.nodes - 1, self.nodes
        change = diags_array([-1.0, 1.0], offsets=[0, 1], shape=shape)
        mean = diags_array([0.5, 0.5], offsets=[0, 1], shape=shape) / (self.nodes - 1)
        rates = [mean @ rate for rate in (v * sin, v * cos, self.gravity * cos)]
        defects = [change @ design[n] - time * rate for n, rate in zip("xyv", rates, strict=True)]

        def by(partials: Floats) -> csr_array:
            return -time * mean @ diags_array(partials)

        by_time = [csr_array(-rate[:, None]) for rate in rates]
        blocks = [
            [csr_array([[1.0]]), None, None, None, None],
            [by_time[0], change, None, by(sin), by(v * cos)],
            [by_time[1], None, change, by(cos), by(-v * sin)],
            [by_time[2], None, None, change, by(-self.gravity * sin)],
        ]
        return time, {"defects": np.concatenate(defects)}, block_array(blocks, format="csr")
