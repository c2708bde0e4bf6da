"""The rocket equation."""

from types import SimpleNamespace

import numpy as np

from rocket_mda.discipline import Discipline
from rocket_mda.quantities import STANDARD_GRAVITY


class Performance(Discipline):
    """The ideal gain in speed, with no loss to drag or gravity."""

    reads = ("isp", "propellant_mass", "dry_mass", "payload_mass")
    writes = ("delta_v",)

    def relations(self, given: SimpleNamespace) -> dict[str, complex]:
        mass_ratio = 1 + given.propellant_mass / (given.dry_mass + given.payload_mass)
        return {"delta_v": STANDARD_GRAVITY * given.isp * np.log(mass_ratio)}
