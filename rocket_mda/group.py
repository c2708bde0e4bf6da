"""The disciplines, coupled."""

import math
from typing import Any

import openmdao.api as om

from rocket_mda.discipline import Discipline, declare_catalogue
from rocket_mda.mass_geometry import MassGeometry
from rocket_mda.performance import Performance
from rocket_mda.propulsion import Propulsion
from rocket_mda.quantities import QUANTITIES
from rocket_mda.structure import Structure

# In this order the port's area is the only variable that is fed back.
DISCIPLINES: dict[str, type[Discipline]] = {
    "propulsion": Propulsion,
    "structure": Structure,
    "mass_geometry": MassGeometry,
    "performance": Performance,
}


class RocketMDA(om.Group):
    """A solid rocket motor, with every variable promoted.

    The solver converges the loop port area -> head-end pressure -> wall thickness -> port area.
    The option `catalogue` holds the entries that `propellant`, `material` and `engine` can name.
    """

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.nonlinear_solver = om.NonlinearBlockGS(
            maxiter=5000,  # a few passes as a rule, but hundreds where the port is about to choke
            atol=1e-12,
            rtol=0.0,
            err_on_non_converge=True,
            cs_reconverge=False,  # every solve starts afresh
            iprint=-1,
        )
        self.linear_solver = om.DirectSolver()

    def initialize(self) -> None:
        declare_catalogue(self.options)

    def setup(self) -> None:
        for name, discipline in DISCIPLINES.items():
            component = discipline(catalogue=self.options["catalogue"])
            self.add_subsystem(name, component, promotes=["*"])

    def guess_nonlinear(self, inputs: Any, outputs: Any, *_: Any) -> None:
        """Start from an empty case, so that no result depends on the design before it.

        Near choking the loop can have two stable solutions; this start finds the thinner wall.
        """
        for discipline in DISCIPLINES.values():
            for name in discipline.writes:
                if not math.isfinite(outputs[name].item()):
                    outputs[name] = QUANTITIES[name].typical
        outputs["port_area"] = math.pi * inputs["structure.case_diameter"] ** 2 / 4
