"""What a local search seeks, stated on the flat outputs."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from openmdao_mixego.arrays import Floats, Indices
from openmdao_mixego.formulation.formulation import Formulation


@dataclass(frozen=True)
class Goal:
    """The least `sign` times the output in column `objective`, with every output in its limits.

    The limits and their tolerances are unscaled. Limits on other objectives make this an
    epsilon-constraint problem.
    """

    objective: int
    sign: float
    lower: Floats
    upper: Floats
    tolerance: Floats

    @classmethod
    def of(cls, formulation: Formulation, objective: int = 0) -> Self:
        free = np.tile([[-np.inf], [np.inf], [0.0]], len(formulation.objectives))
        limits = [
            [c.lower, c.upper, c.tolerance / c.scaler] for c in formulation.constraints.values()
        ]
        return cls(objective, formulation.objectives[objective].sign, *np.hstack([free, *limits]))

    def on(self, columns: Indices) -> Self:
        """The same for some of the outputs, which include every objective."""
        parts = {name: getattr(self, name)[columns] for name in ("lower", "upper", "tolerance")}
        return replace(self, **parts)

    def excess(self, outputs: Floats) -> Floats:
        """How far each output lies outside its limits; 0 inside."""
        return np.maximum(np.maximum(self.lower - outputs, outputs - self.upper), 0)

    def is_met(self, outputs: Floats) -> bool:
        return not (self.excess(outputs) > self.tolerance).any()
