"""What a strategy is, and what it gives."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.infill.region import Region
from openmdao_mixego.infill.state import SearchState

# From a run's flat outputs to whether its gradients are worth taking. It must survive pickling.
GradientTest = Callable[[Floats], bool]


def always(outputs: Floats) -> bool:
    return True


class Proposal(NamedTuple):
    """A point, and the greatest log(EI x PoF) found; infinite if that was not searched for."""

    point: Floats
    log_ei: float = np.inf
    gradient_test: GradientTest | None = None


Strategy = Callable[[SearchState, Region, np.random.Generator], Proposal]


def best_of(points: Floats, values: Floats) -> Proposal:
    return Proposal(points[values.argmax()], values.max())
