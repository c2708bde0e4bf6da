"""A vehicle of one to three stages, each a RocketMDA that carries those above it."""

from typing import Any

import numpy as np
import openmdao.api as om

from rocket_mda.discipline import declare_catalogue
from rocket_mda.group import RocketMDA
from rocket_mda.quantities import CONSTRAINTS, QUANTITIES

STAGES = (1, 2, 3)  # from the ground up
INTERSTAGE_MASS = 150.0  # kg, of the structure that joins two stages; it falls with the lower
# Only the first stage is lit in the air, where its jet could separate.
STAGE_CONSTRAINTS = [name for name in CONSTRAINTS if name != "g_separation"]
ABSENT_MARGIN = -1.0

SIZES = ("throat_diameter", "exit_diameter", "chamber_pressure", "propellant_mass", "grain_length")
DEFAULT_SIZES = {
    1: (0.3, 0.75, 50.0, 4500.0, 4.5),
    2: (0.22, 0.8, 40.0, 2000.0, 2.0),
    3: (0.16, 0.7, 40.0, 1000.0, 1.0),
}


class Launcher(om.Group):
    """The motors `stage1` to `stage3`, of which the discrete input `n_stages` says how many fly.

    The stages share `case_diameter`, and the top one carries `payload_mass`. The outputs are
    `lift_off_mass`, `delta_v`, the first stage's `g_separation`, and the other constraints as
    arrays with an element for each stage. A stage that does not fly affects none of them.
    """

    def initialize(self) -> None:
        declare_catalogue(self.options)

    def setup(self) -> None:
        for stage in reversed(STAGES):
            name, stack = f"stage{stage}", f"stack{stage}"
            motor = RocketMDA(catalogue=self.options["catalogue"])
            self.add_subsystem(name, motor, promotes_inputs=["case_diameter"])
            self.add_subsystem(stack, Stack(stage=stage), promotes_inputs=["n_stages"])
            self.connect(f"{name}.dry_mass", f"{stack}.dry_mass")
            self.promotes(stack, inputs=[("propellant_mass", f"{name}.propellant_mass")])
            if stage == STAGES[-1]:
                self.promotes(name, inputs=["payload_mass"])
                self.promotes(stack, inputs=[("load", "payload_mass")])
            else:
                self.connect(f"stack{stage + 1}.mass", [f"{name}.payload_mass", f"{stack}.load"])
            for size, value in zip(SIZES, DEFAULT_SIZES[stage], strict=True):
                self.set_input_defaults(f"{name}.{size}", value)
            for output in ("delta_v", *STAGE_CONSTRAINTS):
                self.connect(f"{name}.{output}", f"totals.{output}_{stage}")
        self.add_subsystem("totals", Totals(), promotes_inputs=["n_stages"], promotes_outputs=["*"])
        self.promotes("stack1", outputs=[("mass", "lift_off_mass")])
        self.promotes("stage1", inputs=["ambient_pressure"], outputs=["g_separation"])
        self.set_input_defaults("payload_mass", QUANTITIES["payload_mass"].typical)


class Stack(om.ExplicitComponent):
    """The mass of a stage, its load and the interstage under it; if it is absent, the load's."""

    def initialize(self) -> None:
        self.options.declare("stage", values=STAGES)

    def setup(self) -> None:
        self.add_discrete_input("n_stages", STAGES[-1])
        self.add_input("load", units="kg")
        self.add_input("propellant_mass", units="kg")
        self.add_input("dry_mass", units="kg")
        self.add_output("mass", units="kg")
        self.declare_partials("mass", "load", val=1.0)
        self.declare_partials("mass", ["propellant_mass", "dry_mass"])

    def compute(self, inputs: Any, outputs: Any, discrete_inputs: Any, _: Any) -> None:
        stage = self.options["stage"]
        own = inputs["propellant_mass"] + inputs["dry_mass"] + INTERSTAGE_MASS * (stage > 1)
        outputs["mass"] = inputs["load"] + (own if stage in _flying(discrete_inputs) else 0.0)

    def compute_partials(self, inputs: Any, partials: Any, discrete_inputs: Any) -> None:
        flies = self.options["stage"] in _flying(discrete_inputs)
        partials["mass", "propellant_mass"] = partials["mass", "dry_mass"] = float(flies)


class Totals(om.ExplicitComponent):
    """The delta-V of the stages that fly, and their constraints side by side."""

    def setup(self) -> None:
        self.add_discrete_input("n_stages", STAGES[-1])
        self.add_output("delta_v", units="m/s", desc=QUANTITIES["delta_v"].meaning)
        for name in STAGE_CONSTRAINTS:
            self.add_output(name, shape=len(STAGES), desc=QUANTITIES[name].meaning)
        for name in ("delta_v", *STAGE_CONSTRAINTS):
            for stage in STAGES:
                self.add_input(f"{name}_{stage}", units=QUANTITIES[name].units)
                row = 0 if name == "delta_v" else stage - 1
                self.declare_partials(name, f"{name}_{stage}", rows=[row], cols=[0])

    def compute(self, inputs: Any, outputs: Any, discrete_inputs: Any, _: Any) -> None:
        flying = _flying(discrete_inputs)
        outputs["delta_v"] = sum(inputs[f"delta_v_{stage}"] for stage in flying)
        for name in STAGE_CONSTRAINTS:
            outputs[name] = ABSENT_MARGIN
            outputs[name][: len(flying)] = np.ravel([inputs[f"{name}_{stage}"] for stage in flying])

    def compute_partials(self, inputs: Any, partials: Any, discrete_inputs: Any) -> None:
        flying = _flying(discrete_inputs)
        for name in ("delta_v", *STAGE_CONSTRAINTS):
            for stage in STAGES:
                partials[name, f"{name}_{stage}"] = float(stage in flying)


def _flying(discrete_inputs: Any) -> tuple[int, ...]:
    if (count := discrete_inputs["n_stages"]) not in STAGES:
        raise ValueError(f"n_stages is {count!r}. Give 1, 2 or 3.")
    return STAGES[: int(count)]
