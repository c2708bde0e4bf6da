"""Where a search may look: the designs that the rules allow, less those that have been tried."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial.distance import cdist

from openmdao_mixego.arrays import Floats, Indices, Mask
from openmdao_mixego.formulation.history import History
from openmdao_mixego.formulation.repair import double_moves, spread_inside
from openmdao_mixego.formulation.space import Space
from openmdao_mixego.formulation.sweep import sweep

# Real coordinates that differ by less are the same design.
_RESOLUTION = 1e-8
# A repair asks the rules dozens of times, so of a batch of candidates only so many get one.
_MOST_REPAIRS = 16


class Level(NamedTuple):
    """One value of one discrete axis."""

    column: int
    coordinate: float

    @classmethod
    def all_of(cls, space: Space, column: int) -> list[Self]:
        axis = space.axes[column]
        middles = (np.arange(axis.count) + 0.5) / axis.count
        return [cls(int(column), coordinate) for coordinate in axis.spread(middles).tolist()]

    def holds(self, space: Space, points: Floats) -> Mask:
        is_equal = np.abs(points[:, self.column] - self.coordinate) < 1e-12
        return is_equal & space.active(points)[:, self.column] if space.is_conditional else is_equal


def ranking_in(level: Level | None, history: History) -> list[int]:
    """The rows of the runs in a level, or in any, from best to worst."""
    rows, space = history.ranking(), history.formulation.space
    return np.compress(level.holds(space, history.points[rows]), rows).tolist() if level else rows


@dataclass(frozen=True)
class AdmissibleSet:
    """`taken` holds the points run or running; `elites` the best of them, best first.

    With `repeats`, as for a noisy model, a design that is taken still counts as new. With a
    `level`, only the designs in that level are admitted. The `held` columns of every
    point that it makes are those of the best design. `costs` gives what runs would cost, beside one
    at the best design, if that varies.
    """

    space: Space
    taken: Floats
    elites: Floats
    repeats: bool = False
    level: Level | None = None
    held: Sequence[int] = ()
    costs: Callable[[Floats], Floats] | None = None

    def within(self, level: Level, ranked: Floats) -> Self:
        """`ranked` holds the points run, best first. Those of other levels follow its own."""
        own = ranked[level.holds(self.space, ranked)]
        narrowed = replace(self, level=level)
        elites = np.vstack([own, replace(narrowed, held=()).pinned(self.elites)])[
            : max(len(own), 3)
        ]
        return replace(narrowed, elites=elites[: max(len(self.elites), 1)])

    def is_new(self, points: Floats, resolution: float = _RESOLUTION) -> Mask:
        if self.repeats:
            return np.ones(len(points), dtype=bool)
        if not len(self.taken) or not self.space.dimension:
            return np.full(len(points), not len(self.taken))
        to_log = self.space.decades.to_log
        distances = cdist(to_log(self.space.at_rest(points)), to_log(self.taken), "sqeuclidean")
        return ~(distances < resolution**2).any(1)

    def admits(self, points: Floats, resolution: float = _RESOLUTION) -> Mask:
        """Which points are new, and keep the rules."""
        new = self.is_new(points, resolution)
        if self.level:
            new &= self.level.holds(self.space, points)
        return new & self.space.allowed(points) if self.space.has_rules else new

    def admitted(self, point: Floats, exactly: bool = False) -> Floats | None:
        """The point, repaired if it breaks a rule; None if that is not a new design.

        If it is needed `exactly`, any difference makes it new.
        """
        points = point[None] if self.space.allowed(point[None])[0] else self.repair(point[None])
        return points[0] if self.admits(points, 1e-15 if exactly else _RESOLUTION)[0] else None

    def score(self, criterion: Callable[[Floats], Floats], points: Floats) -> Floats:
        """The criterion for its cost; minus infinity at a design that is taken or forbidden."""
        admitted = self.admits(points)
        return np.where(admitted, criterion(points) - np.log(self.cost(points, admitted)), -np.inf)

    def cost(self, points: Floats, allowed: Mask | slice = slice(None)) -> Floats:
        """The user's function is asked of the `allowed` points alone."""
        costs = np.ones(len(points))
        if self.costs:
            costs[allowed] = self.costs(points[allowed])
        return costs

    def repair(self, points: Floats) -> Floats:
        """The space's repair, which cannot fail once an allowed design has been taken."""
        return self.space.repair(points, self._known if self.space.has_rules else None)

    def allowed_among(self, points: Floats, repairs: int = _MOST_REPAIRS) -> Floats:
        """The points that the rules allow, and repairs of the first few that they do not."""
        points = self.pinned(points)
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
        moves = self.pinned(self.space.neighbours(self.awake(point[None])[0]))
        if not self.space.has_rules:
            return moves
        doubles = double_moves(self.space, moves[~self.space.allowed(moves)], rng)
        singles = self.allowed_among(rng.permutation(moves))
        return np.unique(np.vstack([singles, doubles[self.space.allowed(doubles)]]), axis=0)

    def variations(self, changes: Indices, rng: np.random.Generator) -> Floats:
        """New points: the best, with each of these numbers of its coordinates drawn afresh."""
        best = np.tile(self.awake(self.elites[:1]), (len(changes), 1))
        # A draw that falls on a held column changes nothing, so there are more to make up for it.
        changes = np.ceil(
            changes * self.space.dimension / max(self.space.dimension - len(self.held), 1)
        )
        points = self.allowed_among(self.space.redraw(best, changes.astype(int), rng))
        return points[self.is_new(points)]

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
        points = self.pinned(points)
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

    def furthest(self, rng: np.random.Generator, among: Floats | None = None) -> Floats:
        """A new point far from those taken: the choice when nothing has been learnt yet."""
        points = self.sample(64, rng) if among is None or not len(among) else among
        distances = np.nan_to_num(self.space.distances(points, self.taken), nan=np.inf)
        return points[(distances.min(1, initial=np.inf) / self.cost(points)).argmax()]

    def pinned(self, points: Floats) -> Floats:
        """The points, moved into the level and with the columns that are held."""
        if not (self.level or len(self.held)):
            return points
        points = points.copy()
        points[:, self.held] = self.elites[0, self.held]
        if self.level:
            points[:, self.level.column] = self.level.coordinate
        return self.space.at_rest(points)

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
