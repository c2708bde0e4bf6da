"""Where a search may look: the designs that the rules allow, less those that have been tried."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from openmdao_mixego.arrays import Floats, Mask
from openmdao_mixego.formulation.repair import double_moves, spread_inside
from openmdao_mixego.formulation.space import Space
from openmdao_mixego.formulation.sweep import sweep

# Real coordinates that differ by less are the same design.
_RESOLUTION = 1e-8
# A repair asks the rules dozens of times, so of a batch of candidates only so many get one.
_MOST_REPAIRS = 16


@dataclass(frozen=True)
class Region:
    """`taken` holds the points run or running; `elites` the best of them, best first.

    With `repeats`, as for a noisy model, a design that is taken still counts as new.
    """

    space: Space
    taken: Floats
    elites: Floats
    repeats: bool = False

    def is_new(self, points: Floats) -> Mask:
        if self.repeats:
            return np.ones(len(points), dtype=bool)
        if not len(self.taken) or not self.space.dimension:
            return np.full(len(points), not len(self.taken))
        to_log = self.space.decades.to_log
        distances = cdist(to_log(self.space.at_rest(points)), to_log(self.taken), "sqeuclidean")
        return ~(distances < _RESOLUTION**2).any(1)

    def admits(self, points: Floats) -> Mask:
        """Which points are new, and keep the rules."""
        new = self.is_new(points)
        return new & self.space.allowed(points) if self.space.has_rules else new

    def score(self, criterion: Callable[[Floats], Floats], points: Floats) -> Floats:
        """The criterion, which is minus infinity at a design that is taken or forbidden."""
        return np.where(self.admits(points), criterion(points), -np.inf)

    def repair(self, points: Floats) -> Floats:
        """The space's repair, which cannot fail once an allowed design has been taken."""
        return self.space.repair(points, self._known if self.space.has_rules else None)

    def allowed_among(self, points: Floats, repairs: int = _MOST_REPAIRS) -> Floats:
        """The points that the rules allow, and repairs of the first few that they do not."""
        if not self.space.has_rules:
            return points
        allowed = self.space.allowed(points)
        repaired = self.repair(points[~allowed][:repairs])
        return np.vstack([points[allowed], repaired[self.space.allowed(repaired)]])

    def awake(self, points: Floats) -> Floats:
        """Inactive coordinates from the best design that has them, for when a move wakes them."""
        if not self.space.is_conditional or not len(self.elites):
            return points
        donors = self.space.active(self.elites).argmax(0)
        best = self.elites[donors, np.arange(self.space.dimension)]
        return np.where(self.space.active(points), points, best)

    def neighbours(self, point: Floats, rng: np.random.Generator) -> Floats:
        """The allowed points one discrete move away, with what else the rules then ask for."""
        moves = self.space.neighbours(self.awake(point[None])[0])
        if not self.space.has_rules:
            return moves
        doubles = double_moves(self.space, moves[~self.space.allowed(moves)], rng)
        singles = self.allowed_among(rng.permutation(moves))
        return np.unique(np.vstack([singles, doubles[self.space.allowed(doubles)]]), axis=0)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Up to `count` new, allowed points at random; none only if no design is left.

        Rules that allow nothing at all are an error.
        """
        space = self.space
        if space.count > 2 * (count + len(self.taken)):
            points = space.sample(count + 32, rng)
        else:
            middles = ((np.arange(axis.count) + 0.5) / axis.count for axis in space.axes)
            points = rng.permutation(space.spread(np.array(list(itertools.product(*middles)))))
        if not (space.has_rules or space.is_conditional):
            return points[self.is_new(points)][:count]
        found = self._admitted(space.at_rest(points), count, rng)
        if not len(found) and not len(self._known):
            found = space.allowed_examples[self.is_new(space.allowed_examples)]
        return (found if len(found) else rng.permutation(self._last_few(rng)))[:count]

    def first_new(self, points: Floats, rng: np.random.Generator) -> Floats:
        """The first point that is new, once it has been made to keep the rules."""
        for point in self.space.at_rest(points[self.is_new(points)]):
            if self.space.has_rules:
                point = self.repair(point[None])[0]
            if self.admits(point[None])[0]:
                return point
        return self.furthest(rng)

    def made_allowed(self, point: Floats, rng: np.random.Generator) -> Floats:
        """The point itself if it keeps the rules; else a new one that does."""
        return point if self.space.allowed(point[None])[0] else self.first_new(point[None], rng)

    def is_exhausted(self, rng: np.random.Generator) -> bool:
        """Whether no design is left. Rules can leave only a few even where there are real axes."""
        can_run_out = self.space.count < np.inf or self.space.has_rules
        return can_run_out and not len(self.sample(1, rng))

    def furthest(self, rng: np.random.Generator) -> Floats:
        """A new point far from those taken: the choice when nothing has been learnt yet."""
        points = self.sample(64, rng)
        distances = np.nan_to_num(self.space.distances(points, self.taken), nan=np.inf)
        return points[distances.min(1, initial=np.inf).argmax()]

    @cached_property
    def _known(self) -> Floats:
        """The taken points that are allowed."""
        points = self.space.snap(self.taken[np.isfinite(self.taken).all(1)])
        return points[self.space.allowed(points)]

    def _admitted(self, points: Floats, count: int, rng: np.random.Generator) -> Floats:
        """Some are repaired even if plenty are allowed, or a tight architecture would starve."""
        allowed = self.space.allowed(points)
        broken = np.flatnonzero(~allowed)[: min(count, _MOST_REPAIRS)]
        points[broken] = spread_inside(self.space, points[broken], self._known, rng)
        allowed[broken] = self.space.allowed(points[broken])
        points = points[allowed & self.is_new(points)]
        return points[np.sort(np.unique(points, axis=0, return_index=True)[1])]

    def _last_few(self, rng: np.random.Generator) -> Floats:
        """What is left where chance finds nothing: next to the known designs, or anywhere."""
        for point in rng.permutation(self._known)[:_MOST_REPAIRS]:
            changes = rng.integers(1, 3, _MOST_REPAIRS)
            varied = self.space.redraw(np.tile(point, (len(changes), 1)), changes, rng)
            near = np.vstack(
                [self.neighbours(point, rng), self._admitted(varied, len(varied), rng)]
            )
            if (new := self.is_new(near)).any():
                return near[new]
        return sweep(self.space, self.is_new)
