"""The choices outside, and SLSQP on the continuous variables inside.

python examples/nested_study.py

The driver uses a model's derivatives itself, so this is for keeping an optimiser that you trust.
It suits a model that is quick, but has too many categories to try them all.
"""

import openmdao.api as om

from openmdao_mixego import MixedEGODriver
from rocket_mda import Catalogue, build_problem

CHOICES = {name: Catalogue().names(name) for name in ("propellant", "material", "engine")}
START = {"throat_diameter": 0.4, "exit_diameter": 1, "chamber_pressure": 40, "propellant_mass": 1e4}


class SizedRocket(om.ExplicitComponent):
    """The greatest delta-V that the three choices allow."""

    def setup(self):
        for name, levels in CHOICES.items():
            self.add_discrete_input(name, levels[0])
        self.add_output("delta_v", units="m/s")
        self.sizing = build_problem(om.ScipyOptimizeDriver(optimizer="SLSQP", disp=False))
        self.sizing.setup()

    def compute(self, inputs, outputs, discrete_inputs, discrete_outputs):
        # The same start each time, so that no result depends on the choices before it.
        for name, value in [*START.items(), *discrete_inputs.items()]:
            self.sizing.set_val(name, value)
        if not self.sizing.run_driver().success:
            raise om.AnalysisError("SLSQP did not converge")
        outputs["delta_v"] = self.sizing.get_val("delta_v", units="m/s")


def main(max_evals=12):  # half of the categories
    prob = om.Problem(driver=MixedEGODriver(max_evals=max_evals, seed=0))
    rocket = prob.model.add_subsystem("rocket", SizedRocket(), promotes=["*"])
    for name, levels in CHOICES.items():
        prob.model.add_design_var(name)
        prob.driver.declare_categorical(name, levels)
    prob.model.add_objective("delta_v", scaler=-1)
    prob.setup()
    prob.run_driver()
    for name in START:  # the closing run has left the inner problem at the best design too
        print(f"{name} = {rocket.sizing.get_val(name)[0]:.6g}")
    return prob


if __name__ == "__main__":
    main()
