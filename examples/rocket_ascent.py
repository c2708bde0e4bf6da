"""Which propellant for a first stage? The motor and its dymos ascent, sized in one problem.

python examples/rocket_ascent.py

The stage leaves a tilted rail and throws the upper stages to a given apogee, with as much speed
downrange as it can. It needs the extra `trajectory`, or `pip install dymos`.
"""

import dymos as dm
import numpy as np
import openmdao.api as om

from openmdao_mixego import MixedEGODriver
from rocket_mda import BOUNDS, CONSTRAINTS, Catalogue, RocketMDA

GRAVITY, DRAG_COEFFICIENT = 9.80665, 0.4
SEA_LEVEL_PRESSURE, SEA_LEVEL_DENSITY, SCALE_HEIGHT = 101_325.0, 1.225, 8400.0
UPPER_STAGES, APOGEE = 3000.0, 200e3  # kg, m
SIDE_LOAD = 3500.0  # Pa: dynamic pressure times the sine of the angle of attack
FROM_THE_MOTOR = {
    "thrust": "N",
    "isp": "s",
    "propellant_mass": "kg",
    "dry_mass": "kg",
    "payload_mass": "kg",
    "exit_diameter": "m",
    "case_diameter": "m",
}


class Flight(om.ExplicitComponent):
    """A point mass over a flat Earth, in air that drags it and lessens its vacuum thrust."""

    def initialize(self):
        self.options.declare("num_nodes", types=int)

    def setup(self):
        nodes = np.arange(self.options["num_nodes"])
        varying = {"time": "s", "altitude": "m", "vx": "m/s", "vz": "m/s", "pitch": "rad"}
        for name, units in varying.items():
            self.add_input(name, shape=len(nodes), units=units)
        for name, units in FROM_THE_MOTOR.items():
            self.add_input(name, units=units, tags=["dymos.static_target"])
        results = {"ax": "m/s**2", "az": "m/s**2", "side_load": "Pa", "apogee": "m"}
        for name, units in results.items():
            self.add_output(name, shape=len(nodes), units=units)
        self.declare_partials("*", list(varying), rows=nodes, cols=nodes, method="cs")
        self.declare_partials("*", list(FROM_THE_MOTOR), method="cs")

    def compute(self, inputs, outputs):
        time, altitude, vx, vz, pitch, thrust, isp, *masses, nozzle, case = inputs.values()
        mass = sum(masses) - time * thrust / (GRAVITY * isp)
        air = np.exp(-altitude / SCALE_HEIGHT)
        push = thrust - SEA_LEVEL_PRESSURE * air * np.pi * nozzle**2 / 4
        q_per_speed = SEA_LEVEL_DENSITY * air * np.sqrt(vx**2 + vz**2) / 2
        drag_per_speed = DRAG_COEFFICIENT * q_per_speed * np.pi * case**2 / 4
        outputs["ax"] = (push * np.cos(pitch) - drag_per_speed * vx) / mass
        outputs["az"] = (push * np.sin(pitch) - drag_per_speed * vz) / mass - GRAVITY
        outputs["side_load"] = q_per_speed * (vx * np.sin(pitch) - vz * np.cos(pitch))
        outputs["apogee"] = altitude + vz**2 / (2 * GRAVITY)  # of a coast in vacuum


def ascent():
    """The burn. Its first guess is straight lines, which no rocket could fly."""
    phase = dm.Phase(ode_class=Flight, transcription=dm.Radau(num_segments=10, order=3))
    phase.set_time_options(fix_initial=True, input_duration=True, units="s", targets=["time"])
    for name, rate, last in [("altitude", "vz", 50e3), ("vx", "ax", 2e3), ("vz", "az", 2e3)]:
        guess = phase.interp(ys=[0, last], nodes="state_input")
        scales = {"ref": last, "defect_ref": last}
        phase.add_state(name, rate_source=rate, fix_initial=True, val=guess, lower=0, **scales)
    phase.add_control("pitch", units="rad", val=1.0, lower=0, upper=np.pi / 2)
    for name, units in FROM_THE_MOTOR.items():
        phase.add_parameter(name, units=units, opt=False)
    phase.add_path_constraint("side_load", lower=-SIDE_LOAD, upper=SIDE_LOAD, ref=SIDE_LOAD)
    phase.add_boundary_constraint("apogee", loc="final", lower=APOGEE, ref=APOGEE)
    return phase


def first_stage():
    """The continuous problem, which any gradient optimiser can solve for given choices."""
    model = om.Group()
    model.add_subsystem("motor", RocketMDA(), promotes=["*"])
    shared = [(f"parameters:{name}", name) for name in FROM_THE_MOTOR]
    model.add_subsystem("ascent", ascent(), promotes_inputs=[*shared, ("t_duration", "burn_time")])
    model.set_input_defaults("payload_mass", UPPER_STAGES)
    model.set_input_defaults("case_diameter", 1.07)
    model.set_input_defaults("exit_diameter", 1.0)
    model.set_input_defaults("propellant_mass", 10_000.0)
    for name, (lower, upper) in BOUNDS.items():
        model.add_design_var(name, lower=lower, upper=upper, ref=upper)
    for name in CONSTRAINTS:
        model.add_constraint(name, upper=0.0)
    # A negative ref maximises.
    model.add_objective("ascent.timeseries.vx", index=-1, ref=-1000, alias="downrange_speed")
    return model


def main():
    # Every part depends on the design, and OpenMDAO warns if asked to sort a solver's parts.
    prob = om.Problem(first_stage(), group_by_pre_opt_post=False)
    prob.driver = MixedEGODriver(compare=["propellant"], seed=0)
    prob.driver.declare_coloring()
    for choice in ("propellant", "material", "engine"):
        prob.model.add_design_var(choice)
        prob.driver.declare_categorical(choice, Catalogue().names(choice))
    prob.setup()
    prob.run_driver()  # its summary has the trade table, and so has the report
    return prob


if __name__ == "__main__":
    main()
