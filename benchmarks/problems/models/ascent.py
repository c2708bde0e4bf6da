"""A dymos trajectory from the Moon's surface to orbit, with a choice of engine.

Collocation makes the states design variables, and the equations of motion equalities. The
baseline is the usual first guess, straight lines, which no vehicle could fly.
"""

from typing import Any, NamedTuple

import numpy as np
import openmdao.api as om

from benchmarks.problems.model import Model

GRAVITY, RADIUS = 1.62, 1.7374e6
LIFT_OFF_MASS, ORBIT_ALTITUDE, ORBIT_SPEED = 5000.0, 18e3, 1680.0


class Engine(NamedTuple):
    """In N, m/s and kg; and the kilograms of tank for each of propellant. Plausible figures."""

    thrust: float
    exhaust_speed: float
    mass: float
    tankage: float


ENGINES = {
    "pressure-fed": Engine(15.6e3, 3050.0, 85.0, 0.14),
    "pump-fed": Engine(32e3, 3250.0, 150.0, 0.09),
    "methane": Engine(22e3, 3500.0, 170.0, 0.12),
    "hydrogen": Engine(13e3, 4300.0, 260.0, 0.27),
}
# Units, the values at lift-off and at the end of the first guess, and the bounds.
STATES = {
    "altitude": ("m", 0.0, ORBIT_ALTITUDE, 0.0, 40e3),
    "climb": ("m/s", 0.0, 0.0, -100.0, 300.0),
    "speed": ("m/s", 0.0, ORBIT_SPEED, 0.0, 2000.0),
    "mass": ("kg", LIFT_OFF_MASS, 3000.0, 1500.0, LIFT_OFF_MASS),
}


class Flight(om.ExplicitComponent):
    """A point mass at full thrust, low over a round Moon."""

    def initialize(self) -> None:
        self.options.declare("num_nodes", types=int)
        self.options.declare("engine", types=Engine)

    def setup(self) -> None:
        count, engine = self.options["num_nodes"], self.options["engine"]
        for name, units in {"climb": "m/s", "speed": "m/s", "mass": "kg", "pitch": "rad"}.items():
            self.add_input(name, np.ones(count), units=units)
        self.add_output("climb_rate", np.ones(count), units="m/s**2")
        self.add_output("speed_rate", np.ones(count), units="m/s**2")
        self.add_output("mass_rate", np.ones(count), units="kg/s")
        self.add_output("payload", np.ones(count), units="kg")
        diagonal = {"rows": np.arange(count), "cols": np.arange(count)}
        self.declare_partials("climb_rate", ["speed", "mass", "pitch"], **diagonal)
        self.declare_partials("speed_rate", ["climb", "speed", "mass", "pitch"], **diagonal)
        self.declare_partials("payload", "mass", val=1 + engine.tankage, **diagonal)

    def compute(self, inputs: Any, outputs: Any) -> None:
        (climb, speed, mass, pitch), engine = inputs.values(), self.options["engine"]
        push = engine.thrust / mass
        outputs["climb_rate"] = push * np.sin(pitch) - GRAVITY + speed**2 / RADIUS
        outputs["speed_rate"] = push * np.cos(pitch) - climb * speed / RADIUS
        outputs["mass_rate"] = -engine.thrust / engine.exhaust_speed
        outputs["payload"] = mass - engine.mass - engine.tankage * (LIFT_OFF_MASS - mass)

    def compute_partials(self, inputs: Any, partials: Any) -> None:
        climb, speed, mass, pitch = inputs.values()
        push = self.options["engine"].thrust / mass
        partials["climb_rate", "speed"] = 2 * speed / RADIUS
        partials["climb_rate", "mass"] = -push * np.sin(pitch) / mass
        partials["climb_rate", "pitch"] = push * np.cos(pitch)
        partials["speed_rate", "climb"] = -speed / RADIUS
        partials["speed_rate", "speed"] = -climb / RADIUS
        partials["speed_rate", "mass"] = -push * np.cos(pitch) / mass
        partials["speed_rate", "pitch"] = -push * np.sin(pitch)


def build_ascent(engine: str) -> om.Problem:
    import dymos as dm

    grid = dm.GaussLobatto(num_segments=6, order=3, compressed=True)
    phase = dm.Phase(
        ode_class=Flight, transcription=grid, ode_init_kwargs={"engine": ENGINES[engine]}
    )
    phase.set_time_options(
        fix_initial=True, duration_bounds=(100, 800), duration_val=400, duration_ref=400, units="s"
    )
    for name, (units, first, last, lower, upper) in STATES.items():
        phase.add_state(
            name,
            rate_source="climb" if name == "altitude" else f"{name}_rate",
            units=units,
            shape=(1,),
            val=np.linspace(first, last, 7),
            fix_initial=True,
            fix_final=name != "mass",
            lower=lower,
            upper=upper,
            ref=upper,
            defect_ref=upper,
        )
    phase.add_control("pitch", units="rad", val=0.5, lower=-1.0, upper=1.5, rate_continuity=False)
    phase.add_objective("payload", loc="final", ref=-1000.0)  # negative, to maximise
    problem = om.Problem(reports=False, group_by_pre_opt_post=False)
    problem.model.add_subsystem("ascent", phase)
    return problem


ASCENT = Model(
    name="ascent",
    build=build_ascent,
    choices={"engine": list(ENGINES)},
    read_at_setup=True,
    optimum=2603.69144,
    optimal_category={"engine": "methane"},
    requires="dymos",
)
