"""Which category to try next, from the optima that those tried are known or thought to have."""

from collections import Counter

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.gp.normal import log_improvement
from openmdao_mixego.infill.schedules.descents import Descents
from openmdao_mixego.infill.schedules.status import Status
from openmdao_mixego.infill.strategies.proposal import Proposal

Key = tuple[float, ...]

_VARIATIONS = 200
_MOST_REPAIRS = 20
# Before any is tried, another category is thought to differ by this share of the scale.
_USUAL_DIFFERENCE = 0.1
# A shortfall beyond this share counts by its logarithm, lest it drown those of good categories.
_HOPELESS = 0.3
# Another architecture is as far away as another level in so many choices.
_ARCHITECTURE = 4.0
_NUGGET = 1e-3


class Categories:
    """Kriging over the discrete variables alone, with so long a length that effects nearly add."""

    def __init__(self, descents: Descents) -> None:
        self._descents, self._space = descents, descents.space
        # By the coordinates of each category tried, its shortfall, and the leader's cost then.
        self._shortfalls: dict[Key, tuple[float, float]] = {}
        # For each category that has led, how many others were tried from it.
        self._trials: Counter[Key] = Counter()

    @property
    def rivals_seen_off(self) -> float:
        """How many categories were tried in vain from the leading one, for each of its choices."""
        centre = self._descents.leader.near.centre
        choices = self._space.active(centre[None])[0, self._space.discrete].sum()
        return self._trials[self.key(centre)] / (1 + choices)

    def key(self, point: Floats) -> Key:
        return tuple(point[self._space.discrete].round(12))

    def trial(self, status: Status, least_gain: float) -> Proposal | None:
        """The leader's design in a new category, if that may gain this share of the scale."""
        descents, leader = self._descents, self._descents.leader
        for region in sorted(descents.regions, key=descents.shortfall, reverse=True):
            standing = descents.shortfall(region), leader.step.cost
            self._shortfalls[self.key(region.near.centre)] = standing
        if not len(points := self._untried(leader.near.centre, status)):
            return None
        gains = self._expected_gains(points, leader.near.centre)
        for index in np.argsort(-gains, kind="stable")[:_MOST_REPAIRS]:
            if gains[index] < least_gain:
                break
            point = status.admitted(points[index])
            if point is not None and self.key(point) not in self._shortfalls:
                self._shortfalls[self.key(point)] = np.inf, 0.0
                self._trials[self.key(leader.near.centre)] += 1
                return descents.start_at(point, leader)
        return None

    def _untried(self, centre: Floats, status: Status) -> Floats:
        space, rng = self._space, status.rng
        if not space.discrete.size:
            return np.empty((0, space.dimension))
        changes = rng.integers(2, 3 + space.dimension, _VARIATIONS)
        centres = np.tile(status.region.awake(centre[None]), (_VARIATIONS, 1))
        varied = space.redraw(centres, changes, rng)
        varied[:, space.continuous] = centres[:, space.continuous]
        points = np.unique(np.vstack([space.neighbours(centres[0]), space.at_rest(varied)]), axis=0)
        return rng.permutation(points[[self.key(p) not in self._shortfalls for p in points]])

    def _expected_gains(self, queries: Floats, centre: Floats) -> Floats:
        descents, space = self._descents, self._space
        known = np.tile(centre, (len(self._shortfalls), 1))
        known[:, space.discrete] = list(self._shortfalls)
        shortfalls, costs = np.array(list(self._shortfalls.values())).T
        gaps = (shortfalls + (costs - descents.leader.step.cost) / descents.scale).clip(0)
        gaps = _HOPELESS * np.log1p(gaps / _HOPELESS)
        gaps = np.minimum(gaps, gaps[np.isfinite(gaps)].max() + _USUAL_DIFFERENCE)
        gram = self._covariance(known, known) + _NUGGET * np.eye(len(known))
        cross = self._covariance(queries, known)
        weights, influence = np.linalg.solve(gram, gaps), np.linalg.solve(gram, cross.T)
        variance = (_USUAL_DIFFERENCE**2 + gaps @ weights) / len(gaps)
        left = self._covariance(queries[:1], queries[:1]).item() - (cross * influence.T).sum(1)
        std = np.sqrt(variance * left.clip(1e-12))
        # Several changes at once are tried for what they promise, not for what is unknown.
        shared = space.active(queries) & space.active(centre[None])
        std /= np.maximum(((queries != centre) & shared)[:, space.discrete].sum(1), 1)
        means = cross @ weights
        # One architecture's failure says nothing against another.
        is_unseen = (queries[:, None] != known)[:, :, space.hierarchy.deciding].all(1).any(1)
        means[is_unseen] = means[is_unseen].clip(max=0)
        return std * np.exp(log_improvement(-means / std)[0])

    def _covariance(self, first: Floats, second: Floats) -> Floats:
        """Another level of one choice adds about 1 to the variance of a difference.

        A choice that others depend on makes another architecture, whatever its order.
        """
        space, columns = self._space, self._space.discrete
        gaps = np.abs(first[:, None, columns] - second[:, columns])
        distances = np.where(
            np.isin(columns, space.categorical), gaps > 0, 0.3 * gaps + 2 * gaps**2
        )
        distances = np.where(
            space.hierarchy.deciding[columns], _ARCHITECTURE * (gaps > 0), distances
        )
        length = 2.0 * len(columns)
        return 100 + 0.5 * length * np.exp(-distances.sum(2) / length)
