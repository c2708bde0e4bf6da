"""The motor that is fastest at burnout, flown straight up against drag and gravity by dymos.

python examples/ascent_trajectory.py

It needs the extra `trajectory`, or `pip install dymos`.
"""

import dymos as dm
import numpy as np
import openmdao.api as om

from openmdao_mixego import MixedEGODriver
from rocket_mda import BOUNDS, CONSTRAINTS, Catalogue, RocketMDA

GRAVITY, DRAG_COEFFICIENT = 9.80665, 0.4
SEA_LEVEL_PRESSURE, SEA_LEVEL_DENSITY, SCALE_HEIGHT = 101_325.0, 1.225, 8400.0
FROM_THE_ROCKET = {
    "thrust": "N",
    "isp": "s",
    "propellant_mass": "kg",
    "dry_mass": "kg",
    "payload_mass": "kg",
    "exit_diameter": "m",
    "case_diameter": "m",
}
SHARED_INPUTS = {
    "payload_mass": 500.0,
    "case_diameter": 1.07,
    "exit_diameter": 1.0,
    "propellant_mass": 10_000.0,
}


class Climb(om.ExplicitComponent):
    """The acceleration in an exponential atmosphere, whose pressure lessens the vacuum thrust."""

    def initialize(self):
        self.options.declare("num_nodes", types=int)

    def setup(self):
        count = self.options["num_nodes"]
        for name, units in {
            "time": "s",
            "altitude": "m",
            "speed": "m/s",
            **FROM_THE_ROCKET,
        }.items():
            self.add_input(name, np.ones(count), units=units)
        self.add_output("acceleration", np.ones(count), units="m/s**2")
        # With method="fd", the driver would leave the derivatives alone.
        self.declare_partials("*", "*", method="cs")

    def compute(self, inputs, outputs):
        air = np.exp(-inputs["altitude"] / SCALE_HEIGHT)
        back_pressure = SEA_LEVEL_PRESSURE * air * np.pi * inputs["exit_diameter"] ** 2 / 4
        dynamic_pressure = SEA_LEVEL_DENSITY * air * inputs["speed"] ** 2 / 2
        drag = DRAG_COEFFICIENT * dynamic_pressure * np.pi * inputs["case_diameter"] ** 2 / 4
        burnt = inputs["time"] * inputs["thrust"] / (GRAVITY * inputs["isp"])
        mass = inputs["payload_mass"] + inputs["dry_mass"] + inputs["propellant_mass"] - burnt
        outputs["acceleration"] = (inputs["thrust"] - back_pressure - drag) / mass - GRAVITY
        if outputs["acceleration"][0].real <= 0:
            raise om.AnalysisError("the rocket does not lift off")


def ascent():
    """The burn. A solver integrates it, so dymos adds no design variable and no constraint."""
    grid = dm.Radau(num_segments=5, order=5, solve_segments="forward")
    phase = dm.Phase(ode_class=Climb, transcription=grid)
    phase.set_time_options(fix_initial=True, input_duration=True, units="s", targets=["time"])
    phase.add_state("altitude", rate_source="speed", units="m", fix_initial=True, val=0.0)
    phase.add_state("speed", rate_source="acceleration", units="m/s", fix_initial=True, val=0.0)
    for name, units in FROM_THE_ROCKET.items():
        phase.add_parameter(name, units=units, opt=False)
    phase.nonlinear_solver = om.NewtonSolver(
        solve_subsystems=True, maxiter=20, atol=1e-6, err_on_non_converge=True, iprint=-1
    )
    phase.linear_solver = om.DirectSolver()
    return phase


def flown_rocket():
    model = om.Group()
    model.add_subsystem("rocket", RocketMDA(), promotes=["*"])
    shared = [(f"parameters:{name}", name) for name in FROM_THE_ROCKET]
    model.add_subsystem("ascent", ascent(), promotes_inputs=[*shared, ("t_duration", "burn_time")])
    for name, value in SHARED_INPUTS.items():
        model.set_input_defaults(name, value)
    for name, (lower, upper) in BOUNDS.items():
        model.add_design_var(name, lower=lower, upper=upper, ref=upper)
    for name in CONSTRAINTS:
        model.add_constraint(name, upper=0.0)
    model.add_objective("ascent.timeseries.speed", index=-1, ref=-1000.0)  # negative, to maximise
    # Every part depends on the design, and OpenMDAO warns if asked to sort a solver's parts.
    return om.Problem(model, group_by_pre_opt_post=False)


def main(max_evals=60):
    prob = flown_rocket()
    prob.driver = MixedEGODriver(max_evals=max_evals, seed=0)
    for name in ("propellant", "material", "engine"):
        prob.model.add_design_var(name)
        prob.driver.declare_categorical(name, Catalogue().names(name))
    prob.setup()
    prob.run_driver()
    altitude = prob.get_val("ascent.timeseries.altitude", units="km")[-1, 0]
    print(f"Burnout is at {altitude:.1f} km. The ideal delta-V is {prob['delta_v'][0]:.0f} m/s.")
    return prob


if __name__ == "__main__":
    main()
