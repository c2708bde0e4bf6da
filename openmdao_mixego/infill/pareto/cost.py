"""One objective as the search for a front sees it: its scale, and what a gain in it is worth."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from openmdao_mixego.arrays import Floats
from openmdao_mixego.gp.process import Surrogate
from openmdao_mixego.gp.surrogates import Bound

# Scaled costs count in full up to the usual reference point. The true front may reach much
# further than the one found, so all from there to the furthest counts for a set length, the tail.
USUAL_REFERENCE = 1.1
_FURTHEST = 100.0
_TAIL_SCALE = 0.3
# Scaled costs that differ by less are tied.
_TIE = 1e-3


@dataclass(frozen=True)
class Cost:
    """An objective, scaled so that the front's best is 0 and its worst 1.

    Attributes
    ----------
    reference : the worst scaled cost that is of interest.
    hope : the weight of the costs below 0.
    """

    surrogate: Surrogate
    sign: float
    best: float
    span: float
    reference: float
    hope: float

    @classmethod
    def of(
        cls, surrogate: Surrogate, sign: float, best: float, span: float, worst: float, seen: Floats
    ) -> Self:
        """`worst` is the user's, and `seen` holds the costs of all runs; both are scaled.

        Runs that tie for the least cost suggest a floor, such as 0, which no process can learn.
        """
        least = seen.min()
        ties = np.count_nonzero(seen < least + _TIE) if least > -_TIE else 1
        return cls(surrogate, sign, best, span, min(worst, _FURTHEST), ties**-3.0)

    def measure(self, scaled: Floats, tail: float) -> Floats:
        """The coordinate in which volumes are measured. Far from the front it levels off."""
        below = np.minimum(scaled, 0)
        measure = self.hope * below / (1 - below) + scaled.clip(0, USUAL_REFERENCE)
        if (room := self.reference - USUAL_REFERENCE) > 0:
            beyond = np.maximum(scaled - USUAL_REFERENCE, 0)
            share = np.log1p(beyond / _TAIL_SCALE) / np.log1p(room / _TAIL_SCALE)
            measure += min(room, tail) * share
        return measure

    def value(self, scaled: ArrayLike) -> Floats:
        """A scaled cost as the objective's own value."""
        return self.sign * (self.best + self.span * np.asarray(scaled))

    def warped(self, scaled: ArrayLike) -> Floats:
        return self.surrogate.warp.threshold(self.value(scaled))

    def at_most(self, scaled: float) -> Bound:
        lower, upper = sorted([float(self.warped(scaled)), -self.sign * np.inf])
        return Bound(self.surrogate, lower, upper, 0.0)
