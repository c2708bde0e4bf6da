"""Which category to try next, from the optima that those tried are known or thought to have."""

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.space import Space
from openmdao_mixego.gp.normal import log_improvement
from openmdao_mixego.infill.schedules.status import Status

_VARIATIONS = 200
# Before any is tried, another category is thought to differ by this share of the scale.
_USUAL_DIFFERENCE = 0.1
_NUGGET = 1e-3


class Categories:
    """Kriging over the discrete variables alone, with so long a length that effects nearly add.

    Attributes
    ----------
    optima : by the coordinates of each category tried, its cost; infinite if that is unknown.
    """

    def __init__(self, space: Space) -> None:
        self._space = space
        self.optima: dict[tuple[float, ...], float] = {}

    def key(self, point: Floats) -> tuple[float, ...]:
        return tuple(point[self._space.discrete].round(12))

    def most_promising(
        self, centre: Floats, scale: float, status: Status
    ) -> tuple[Floats, float] | None:
        """The design `centre` in a new category, and the share of the scale that it may gain."""
        space, region, rng = self._space, status.region, status.rng
        changes = rng.integers(2, 3 + space.dimension, _VARIATIONS)
        centres = np.tile(region.awake(centre[None]), (_VARIATIONS, 1))
        varied = space.redraw(centres, changes, rng)
        varied[:, space.continuous] = centres[:, space.continuous]
        points = np.vstack([space.neighbours(centres[0]), space.at_rest(varied)])
        points = np.unique(points, axis=0)
        points = rng.permutation(points[[self.key(point) not in self.optima for point in points]])
        if not len(points):
            return None
        gains = self._expected_gains(points[:, space.discrete], centre[space.discrete], scale)
        for index in np.argsort(-gains, kind="stable")[:20]:
            point = status.admitted(points[index])
            if point is not None and self.key(point) not in self.optima:
                return point, gains[index]
        return None

    def _expected_gains(self, queries: Floats, centre: Floats, scale: float) -> Floats:
        known, costs = np.array(list(self.optima)), np.array(list(self.optima.values()))
        # The logarithm keeps a hopeless category from drowning the differences between good ones.
        gaps = (
            np.log1p((costs - self.optima[tuple(centre.round(12))]).clip(0) / (0.3 * scale)) * 0.3
        )
        gaps = np.minimum(gaps, gaps[np.isfinite(gaps)].max() + _USUAL_DIFFERENCE)
        gram = self._covariance(known, known) + _NUGGET * np.eye(len(known))
        cross = self._covariance(queries, known)
        weights, influence = np.linalg.solve(gram, gaps), np.linalg.solve(gram, cross.T)
        variance = (_USUAL_DIFFERENCE**2 + gaps @ weights) / len(gaps)
        left = self._covariance(queries[:1], queries[:1]).item() - (cross * influence.T).sum(1)
        std = np.sqrt(variance * left.clip(1e-12))
        # Several changes at once are tried for what they promise, not for what is unknown.
        std /= np.maximum((queries != centre).sum(1), 1)
        return std * np.exp(log_improvement(-cross @ weights / std)[0])

    def _covariance(self, first: Floats, second: Floats) -> Floats:
        """Another level of one choice adds about 1 to the variance of a difference."""
        is_categorical = np.isin(self._space.discrete, self._space.categorical)
        gaps = np.abs(first[:, None] - second)
        distances = np.where(is_categorical, gaps > 0, 0.3 * gaps + 2 * gaps**2).sum(2)
        length = 2.0 * len(is_categorical)
        return 100 + 0.5 * length * np.exp(-distances / length)
