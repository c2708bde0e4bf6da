"""A constraint's surrogate that has a say at some points only."""

from collections.abc import Callable

import numpy as np

from openmdao_mixego.arrays import Floats, Mask
from openmdao_mixego.gp.process import Predictor

# Where it has no say, the constraint is met by this many spreads, give or take that many.
_ROOM = 100.0
_DOUBT = 1e-12


class PartialPredictor:
    """The surrogate where it `applies`. Elsewhere, a sure prediction well within the limits."""

    def __init__(
        self, surrogate: Predictor, applies: Callable[[Floats], Mask], lower: float, upper: float
    ) -> None:
        self._surrogate, self.applies, self.spread = surrogate, applies, surrogate.spread
        room = min(_ROOM * self.spread, (upper - lower) / 2)
        self._met = lower + room if lower > -np.inf else upper - room

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        return self._where(self.applies(points), *self._surrogate.predict(points))

    def predict_with_gradients(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        applies = self.applies(points)
        mean, std, slopes = self._surrogate.predict_with_gradients(points)
        return *self._where(applies, mean, std), slopes * applies[:, None]

    def _where(self, applies: Mask, mean: Floats, std: Floats) -> tuple[Floats, Floats]:
        return np.where(applies, mean, self._met), np.where(applies, std, _DOUBT * self.spread)


def applies_at(predictor: Predictor, point: Floats) -> bool:
    return not isinstance(predictor, PartialPredictor) or bool(predictor.applies(point[None])[0])
