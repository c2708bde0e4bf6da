"""The lightest tubular legs that carry a water tank without buckling, within a budget."""

from math import pi

import openmdao.api as om

from openmdao_mixego import MixedEGODriver

# Young's modulus in Pa, density in kg/m**3, price per kg
MATERIALS = {"Steel": (210e9, 7850, 2), "Aluminium": (70e9, 2700, 5), "CFRP": (130e9, 1600, 60)}
LOAD, HEIGHT = 400e3, 3.0  # N, m


class Legs(om.ExplicitComponent):
    def setup(self):
        self.add_discrete_input("material", "Steel")
        self.add_discrete_input("n_legs", 4)
        self.add_input("diameter", 0.05, units="m")
        self.add_output("mass", units="kg")
        self.add_output("cost")
        self.add_output("buckling_load", units="N")
        self.declare_partials("*", "*", method="fd")

    def compute(self, inputs, outputs, discrete_inputs, discrete_outputs):
        modulus, density, price = MATERIALS[discrete_inputs["material"]]
        diameter = inputs["diameter"]
        area = discrete_inputs["n_legs"] * pi * diameter**2 / 20  # the wall is diameter / 20
        outputs["mass"] = density * area * HEIGHT
        outputs["cost"] = price * outputs["mass"]
        outputs["buckling_load"] = pi**2 * modulus * area * diameter**2 / (8 * HEIGHT**2)


prob = om.Problem(driver=MixedEGODriver(seed=0))
prob.model.add_subsystem("legs", Legs(), promotes=["*"])
prob.model.add_design_var("material")
prob.model.add_design_var("n_legs", lower=3, upper=10)
prob.model.add_design_var("diameter", lower=40, upper=80, units="mm")
prob.model.add_objective("mass")
prob.model.add_constraint("buckling_load", lower=LOAD)
prob.model.add_constraint("cost", upper=500)
prob.driver.declare_categorical("material", list(MATERIALS))
prob.setup()
prob.run_driver()
print(prob.driver.best.design)
