"""Strategies: from what the surrogates believe to the next point to run."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.infill.corner import predicted_optimum
from openmdao_mixego.infill.criterion import Criterion, Outlook
from openmdao_mixego.infill.gradient_search import GradientSearch
from openmdao_mixego.infill.region import Region
from openmdao_mixego.space import Space

# Gains are shares of the outlook's scale. Below the first, every other run explores instead.
_WORTHWHILE_GAIN = 3e-3
_NEGLIGIBLE_GAIN = 1e-6
# The last share of the budget, in which any gain that is not negligible is taken.
_ENDGAME = 0.1
# An exploring run multiplies every deviation by this, and seeks a gain of at least that.
_EXPLORING_DOUBT = 3.0
_EXPLORING_GAIN = 0.01
_VARIATIONS = 400
# A logarithm of the criterion so low that only a wall or a certainty can explain it.
_HOPELESS = -1e3


class Proposal(NamedTuple):
    """A point, and the greatest log(EI x PoF) found; infinite if that was not searched for."""

    point: Floats
    promise: float = np.inf


Strategy = Callable[[Outlook, Region, np.random.Generator], Proposal]
Search = Callable[[Criterion, Region, np.random.Generator], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Plain:
    """The point of greatest EI x PoF, or of greatest PoF while nothing is feasible."""

    search: Search

    def __call__(self, outlook: Outlook, region: Region, rng: np.random.Generator) -> Proposal:
        return _best_of(*self.search(outlook.criterion(outlook.best), region, rng))


class Restless:
    """Follows EI x PoF while it promises much, explores when it does not, and ends on the optimum.

    A process that has pinned down one basin is too sure that there is no other. So whenever it
    expects little, the next run goes where a gain would be least surprising.
    """

    def __init__(self, space: Space) -> None:
        self._search = GradientSearch(space)
        self._stalled = False
        self._explorations = 0

    def __call__(self, outlook: Outlook, region: Region, rng: np.random.Generator) -> Proposal:
        stalled, self._stalled = self._stalled, False
        if outlook.best is None:
            return self._seek_feasible(outlook, region, rng, stalled)
        return (
            self._explore(outlook, region, rng) if stalled else self._improve(outlook, region, rng)
        )

    def _seek_feasible(
        self, outlook: Outlook, region: Region, rng: np.random.Generator, stalled: bool
    ) -> Proposal:
        """Any feasible design beats the worst run. Blurred, PoF seeks the least violation."""
        criterion = outlook.criterion(outlook.worst, blur=0.3 if stalled else 0.0)
        point, promise = _best_of(*self._search(criterion, region, rng, region.anchors[0]))
        self._stalled = not stalled and promise < np.log(_WORTHWHILE_GAIN * outlook.scale)
        return Proposal(point)

    def _improve(self, outlook: Outlook, region: Region, rng: np.random.Generator) -> Proposal:
        corner = predicted_optimum(outlook.surrogates, region.anchors[0], caution=1.0)
        # The fewer runs are left to follow up a long shot, the less its uncertainty is worth.
        doubt = min(1.0, 0.4 + 1.2 * outlook.budget_left)
        criterion = outlook.criterion(outlook.best, doubt, gain=_NEGLIGIBLE_GAIN)
        point, promise = _best_of(*self._search(criterion, region, rng, corner))
        if outlook.budget_left <= _ENDGAME:
            corners = np.array([corner, predicted_optimum(outlook.surrogates, point, caution=1.0)])
            final = _best_of(corners, region.score(outlook.criterion(outlook.best, 0.3), corners))
            if final.promise > np.log(_NEGLIGIBLE_GAIN * outlook.scale):
                return Proposal(final.point, promise)
        least = _WORTHWHILE_GAIN if outlook.budget_left > _ENDGAME else 10 * _NEGLIGIBLE_GAIN
        self._stalled = promise < np.log(least * outlook.scale)
        return Proposal(point, promise)

    def _explore(self, outlook: Outlook, region: Region, rng: np.random.Generator) -> Proposal:
        """Twice in three times, keep the best design but for a few of its variables.

        Real responses are nearly sums of parts, of which one may sit in the wrong basin.
        """
        self._explorations += 1
        criterion = outlook.criterion(outlook.best, _EXPLORING_DOUBT, _EXPLORING_GAIN)
        if self._explorations % 3:
            best = np.tile(region.anchors[0], (_VARIATIONS, 1))
            points = region.space.redraw(best, rng.integers(1, 4, _VARIATIONS), rng)
            variation = _best_of(points, region.score(criterion, points))
            if variation.promise > _HOPELESS:
                return Proposal(variation.point)
        return Proposal(_best_of(*self._search(criterion, region, rng, region.anchors[0])).point)


def _best_of(points: Floats, values: Floats) -> Proposal:
    return Proposal(points[values.argmax()], values.max())
