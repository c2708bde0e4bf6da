"""Four stirred tanks in a row, solved by Newton's method, with a choice of catalyst.

The kinetics are van de Vusse's: the feed A gives the product B, which decays, and A also pairs
into waste. So more time and more heat each help only so far.
"""

from typing import Any

import numpy as np
import openmdao.api as om

from benchmarks.problems.model import Model
from openmdao_mixego.arrays import Floats

TANKS, FEED = 4, 5.0
# For making B, its decay and the pairing of A: the rates at 380 K, in minutes and mol/l, and
# the activation temperatures. Then the price of a minute's residence. Plausible figures.
CATALYSTS = {
    "acid": ((0.30, 0.10, 0.030), (7000, 9000, 5000), 0.010),
    "zeolite": ((0.16, 0.03, 0.020), (9000, 7500, 6000), 0.022),
    "nickel": ((0.55, 0.22, 0.025), (6000, 10_500, 7000), 0.016),
    "palladium": ((0.90, 0.15, 0.060), (8000, 8500, 9500), 0.110),
    "enzyme": ((0.50, 0.30, 0.010), (4000, 12_000, 4000), 0.045),
}
UPSTREAM = np.eye(TANKS, k=-1)


class Tanks(om.ImplicitComponent):
    """The steady concentrations of A and B in each tank."""

    def initialize(self) -> None:
        self.options.declare("catalyst", values=list(CATALYSTS))

    def setup(self) -> None:
        self.add_input("time", np.ones(TANKS), units="min")
        self.add_input("temperature", np.ones(TANKS), units="K")
        self.add_output("a", np.full(TANKS, FEED))
        self.add_output("b", np.zeros(TANKS))
        self.declare_partials("a", ["a", "time", "temperature"])
        self.declare_partials("b", "*")
        self.nonlinear_solver = om.NewtonSolver(
            solve_subsystems=False, maxiter=60, atol=1e-11, rtol=0.0, iprint=-1
        )
        self.nonlinear_solver.options["err_on_non_converge"] = True
        self.linear_solver = om.DirectSolver()

    def guess_nonlinear(self, inputs: Any, outputs: Any, *_: Any) -> None:
        """From above, Newton's method cannot reach the root at a negative concentration."""
        outputs["a"], outputs["b"] = FEED, 0.0

    def apply_nonlinear(self, inputs: Any, outputs: Any, residuals: Any) -> None:
        (making, decay, pairing), _ = self._rates(inputs)
        a, b, time = outputs["a"], outputs["b"], inputs["time"]
        residuals["a"] = np.append(FEED, a[:-1]) - a - time * (making * a + pairing * a**2)
        residuals["b"] = UPSTREAM @ b - b + time * (making * a - decay * b)

    def linearize(self, inputs: Any, outputs: Any, partials: Any) -> None:
        (making, decay, pairing), (d_making, d_decay, d_pairing) = self._rates(inputs)
        a, b, time = outputs["a"], outputs["b"], inputs["time"]
        partials["a", "a"] = UPSTREAM - np.diag(1 + time * (making + 2 * pairing * a))
        partials["a", "time"] = -np.diag(making * a + pairing * a**2)
        partials["a", "temperature"] = -np.diag(time * (d_making * a + d_pairing * a**2))
        partials["b", "a"] = np.diag(time * making)
        partials["b", "b"] = UPSTREAM - np.diag(1 + time * decay)
        partials["b", "time"] = np.diag(making * a - decay * b)
        partials["b", "temperature"] = np.diag(time * (d_making * a - d_decay * b))

    def _rates(self, inputs: Any) -> tuple[Floats, Floats]:
        """By reaction and tank: Arrhenius's rates, and their derivatives by the temperature."""
        usual, activation = np.array(CATALYSTS[self.options["catalyst"]][:2])[..., None]
        rates = usual * np.exp(activation * (1 / 380 - 1 / inputs["temperature"]))
        return rates, rates * activation / inputs["temperature"] ** 2


def build_reactors(catalyst: str) -> om.Problem:
    model, row, price = om.Group(), np.ones(TANKS), CATALYSTS[catalyst][2]
    accounts = om.ExecComp(
        [
            f"profit = b[-1] - {price} * sum(time) - 0.002 * (temperature[0] - 300)",
            f"conversion = 1 - a[-1] / {FEED}",
            "step = temperature[1:] - temperature[:-1]",
            "residence = sum(time)",
        ],
        a=row,
        b=row,
        step=row[1:],
        time={"val": row, "units": "min"},
        temperature={"val": row, "units": "K"},
    )
    model.add_subsystem("tanks", Tanks(catalyst=catalyst), promotes=["*"])
    model.add_subsystem("accounts", accounts, promotes=["*"])
    model.set_input_defaults("time", 2 * row)
    model.set_input_defaults("temperature", 370 * row)
    model.add_design_var("time", lower=0.1, upper=30.0)
    model.add_design_var("temperature", lower=320.0, upper=440.0, ref0=320.0, ref=440.0)
    model.add_objective("profit", scaler=-1.0)
    model.add_constraint("conversion", lower=0.9)
    model.add_constraint("step", lower=-8.0, upper=8.0, ref=8.0)
    model.add_constraint("residence", upper=25.0, ref=25.0)
    return om.Problem(model, reports=False, group_by_pre_opt_post=False)


REACTORS = Model(
    name="reactors",
    build=build_reactors,
    choices={"catalyst": list(CATALYSTS)},
    read_at_setup=True,
    optimum=2.97734179,
    optimal_category={"catalyst": "zeolite"},
    restarts=5,
    held_out=True,
)
