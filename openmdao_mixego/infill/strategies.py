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

# Gains are shares of the outlook's scale. Below the first, every other run explores instead;
# below the second, every run does, and the gain is looked at again only after a few.
_WORTHWHILE_GAIN = 3e-3
_NEGLIGIBLE_GAIN = 1e-6
_SETTLED_DETOURS = 3
# In this last share of the budget any gain is taken, and the predicted optimum is preferred to
# a long shot unless the logarithm of its promise is so much less.
_ENDGAME = 0.1
_SURE_THING = 3.0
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
        self._detours = self._explorations = 0
        # The best point, if there is nothing more to gain near it.
        self._settled = b""

    def __call__(self, outlook: Outlook, region: Region, rng: np.random.Generator) -> Proposal:
        best = region.anchors[0].tobytes()
        if self._settled and self._settled != best:
            self._settled, self._detours = b"", 0
        if self._detours:
            self._detours -= 1
            return Proposal(self._explore(outlook, region, rng))
        point, promise = self._improve(outlook, region, rng)
        gain = np.exp(promise) / outlook.scale
        if gain < _NEGLIGIBLE_GAIN and outlook.best is not None:
            self._settled, self._detours = best, _SETTLED_DETOURS
            return Proposal(self._explore(outlook, region, rng), promise)
        self._settled = b""
        self._detours = int(gain < _WORTHWHILE_GAIN and outlook.budget_left > _ENDGAME)
        return Proposal(point, promise)

    def _improve(self, outlook: Outlook, region: Region, rng: np.random.Generator) -> Proposal:
        """While nothing is feasible, any feasible design counts as a gain on the worst run."""
        target = outlook.worst if outlook.best is None else outlook.best
        corner = region.anchors[0]
        if not self._settled:
            corner = predicted_optimum(outlook.surrogates, corner, caution=1.0)
        # The fewer runs are left to follow up a long shot, the less its uncertainty is worth.
        criterion = outlook.criterion(target, doubt=min(1.0, 0.4 + 1.2 * outlook.budget_left))
        found = _best_of(*self._search(criterion, region, rng, corner))
        if outlook.budget_left > _ENDGAME or self._settled:
            return found
        corners = np.array([corner, predicted_optimum(outlook.surrogates, found.point, 1.0)])
        final = _best_of(corners, region.score(criterion, corners))
        return final if final.promise > found.promise - _SURE_THING else found

    def _explore(self, outlook: Outlook, region: Region, rng: np.random.Generator) -> Floats:
        """Twice in three times, keep the best design but for a few of its variables.

        Real responses are nearly sums of parts, of which one may sit in the wrong basin.
        """
        best = region.anchors[0]
        if outlook.best is None:  # blurred, PoF is greatest where the violation is least
            return _best_of(
                *self._search(outlook.criterion(None, blur=0.3), region, rng, best)
            ).point
        self._explorations += 1
        criterion = outlook.criterion(outlook.best, _EXPLORING_DOUBT, _EXPLORING_GAIN)
        if self._explorations % 3:
            changes = rng.integers(1, 4, _VARIATIONS)
            points = region.space.redraw(np.tile(best, (_VARIATIONS, 1)), changes, rng)
            variation = _best_of(points, region.score(criterion, points))
            if variation.promise > _HOPELESS:
                return variation.point
        return _best_of(*self._search(criterion, region, rng, best)).point


def _best_of(points: Floats, values: Floats) -> Proposal:
    return Proposal(points[values.argmax()], values.max())
