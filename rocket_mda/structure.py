"""The wall of the case."""

from types import SimpleNamespace

from rocket_mda.catalogue import THINNEST_WALL
from rocket_mda.discipline import Discipline, at_least, at_most
from rocket_mda.quantities import PASCALS_PER_BAR


class Structure(Discipline):
    """The wall that bears the hoop stress at the head end, within what can be made."""

    reads = ("head_pressure", "case_diameter")
    choices = ("material",)
    writes = ("wall_thickness", "g_stress")

    def relations(self, given: SimpleNamespace) -> dict[str, complex]:
        material = given.material
        hoop_load = given.head_pressure * PASCALS_PER_BAR * given.case_diameter / 2
        needed = material.safety_factor * hoop_load / material.strength
        return {
            "wall_thickness": at_most(at_least(needed, THINNEST_WALL), material.thickest_wall),
            "g_stress": needed / material.thickest_wall - 1,
        }
