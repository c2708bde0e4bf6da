"""The cheapest gas main, by an external program that fails on a pipe too narrow for the flow.

python examples/external_code.py

Stop it at any time, even by SIGKILL, and run it again: it goes on from gas_main.jsonl.
"""

import sys
from pathlib import Path

import openmdao.api as om

from openmdao_mixego import MixedEGODriver

SOLVER = Path(__file__).resolve().with_name("pipe_solver.py")
# Roughness in m, and the price of a metre of pipe 1 m wide
PIPES = {"Bare steel": (150e-6, 900), "Lined steel": (5e-6, 960), "Ductile iron": (260e-6, 890)}


class GasMain(om.ExternalCodeComp):
    def setup(self):
        self.add_discrete_input("pipe", "Bare steel")
        self.add_input("diameter", 0.3, units="m")
        self.add_input("flow", 5.0, units="kg/s")
        self.add_output("outlet_pressure", units="Pa")
        self.add_output("price", desc="per metre")
        self.declare_partials("*", "*", method="fd")  # so the driver takes no derivatives
        self.options["command"] = [sys.executable, str(SOLVER), "pipe.in", "pipe.out"]
        self.options["fail_hard"] = False  # an exit status other than 0 is then a failed run

    def compute(self, inputs, outputs, discrete_inputs, discrete_outputs):
        roughness, price = PIPES[discrete_inputs["pipe"]]
        Path("pipe.in").write_text(f"{inputs['diameter'][0]} {roughness} {inputs['flow'][0]}")
        super().compute(inputs, outputs)
        outputs["outlet_pressure"] = float(Path("pipe.out").read_text())
        outputs["price"] = price * inputs["diameter"]


def main(**options):
    prob = om.Problem(driver=MixedEGODriver(seed=0, journal="gas_main.jsonl", **options))
    prob.model.add_subsystem("gas_main", GasMain(), promotes=["*"])
    prob.model.add_design_var("pipe")
    prob.model.add_design_var("diameter", lower=150, upper=500, units="mm")
    prob.model.add_objective("price")
    prob.model.add_constraint("outlet_pressure", lower=8, units="bar")
    prob.driver.declare_categorical("pipe", list(PIPES))
    prob.setup()
    prob.run_driver()
    return prob


if __name__ == "__main__":
    main()
