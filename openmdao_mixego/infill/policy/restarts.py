"""Runs that look for another basin: beside the best design, in a neglected level, or far away."""

from dataclasses import dataclass, replace

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.gp.surrogates import runs_to_start
from openmdao_mixego.infill.admissible import Level
from openmdao_mixego.infill.policy.bid import Bid, SearchState
from openmdao_mixego.infill.policy.descents import Descents
from openmdao_mixego.infill.strategies import Exploration, Strategy

# With gradients a restart is a descent, and each basin found calls for so many in vain.
_RESTARTS_PER_BASIN = 3
_VARIATIONS, _SAMPLES = 8, 64


@dataclass
class GradientRestarts:
    """Multistart. More restarts are owed the more basins they find (Boender and Rinnooy Kan)."""

    descents: Descents

    def owed(self, state: SearchState) -> int:
        basins = self.descents.basins(state)
        return _RESTARTS_PER_BASIN * (1 + basins) - state.fruitless.count("restart")

    def bid(self, state: SearchState) -> Bid | None:
        """Real responses are nearly sums of parts, of which one may sit in the wrong basin."""
        admissible, rng = state.admissible, state.rng
        if state.sources.count("restart") % 3 == 2:
            return self.descents.start_at(admissible.furthest(rng), "restart")
        space = admissible.space
        changes = rng.integers(1, 2 + max(len(space.continuous) // 3, 1))
        reals = replace(admissible, held=[*admissible.held, *space.discrete])
        points = reals.variations(np.full(_VARIATIONS, changes), rng)
        return self.descents.start_at(admissible.furthest(rng, among=points), "restart")


@dataclass
class SurrogateRestarts:
    """Without gradients a descent is dear, so a restart is one run for the surrogates.

    They may have misread the variables that the best design lacks. So each round of restarts ends
    with one in each architecture beside it, which they have no say in.
    """

    explore: Exploration
    improve: Strategy

    def owed(self, state: SearchState) -> int:
        return _guided(state) + len(_architectures(state)) - state.fruitless.count("restart")

    def bid(self, state: SearchState) -> Bid | None:
        turn, guided, others = state.sources.count("restart"), _guided(state), _architectures(state)
        if (index := state.fruitless.count("restart") % (guided + len(others)) - guided) >= 0:
            point = _woken(others[index], state)
        elif turn % 3 == 1 and (level := _most_neglected(state)):
            state = state.within(level)
            point = self.improve(state.global_model, state.admissible, state.rng).point
        elif turn % 6 == 5:
            point = _emptiest(state)
        else:
            point = self.explore(state.global_model, state.admissible, state.rng, turn)
        return Bid(point, "restart") if state.admissible.admits(point[None])[0] else None


def _guided(state: SearchState) -> int:
    """How many restarts of a round the surrogates have a say in.

    Where a cheap model took the place of the initial design, they make up for it.
    """
    space = state.admissible.space
    skipped = runs_to_start(space) - state.sources.count("initial") if state.history.cheap else 0
    return max(2 + (space.dimension + sum(space.level_counts)) // 2, skipped)


def _architectures(state: SearchState) -> Floats:
    """The best design after each single change that wakes a variable."""
    space, best = state.admissible.space, state.admissible.elites[:1]
    if not space.is_conditional:
        return best[:0]
    moves = space.neighbours(best[0])
    return moves[(space.active(moves) > space.active(best)).any(1)]


def _woken(move: Floats, state: SearchState) -> Floats:
    """With the variables that the move wakes far from where any run has had them."""
    admissible, space = state.admissible, state.admissible.space
    kept, taken = space.active(admissible.elites[:1]), admissible.taken
    points = space.at_rest(np.where(kept, move, space.sample(_SAMPLES, state.rng)))
    points = admissible.allowed_among(points)
    woken = space.active(move[None]) & ~kept
    seen = np.where(woken, taken, move)[(space.active(taken) & woken).any(1)]
    if not len(points := points[admissible.is_new(points)]):
        return _emptiest(state)
    return replace(admissible, taken=seen).furthest(state.rng, among=points)


def _emptiest(state: SearchState) -> Floats:
    """Far from every run, but not where runs are thought to fail."""
    points = state.admissible.sample(_SAMPLES, state.rng)
    if viability := state.surrogates().viability:
        points = points[viability.predict(points)[0] > 0]
    return state.admissible.furthest(state.rng, among=points)


def _most_neglected(state: SearchState) -> Level | None:
    """A level that loses at the best design may win at its own. One that gains keeps its turn."""
    space, taken = state.admissible.space, state.admissible.taken
    active = space.active(state.admissible.elites[:1])[0]
    levels = [level for c in space.categorical if active[c] for level in Level.all_of(space, c)]

    def runs(level: Level) -> tuple[int, int]:
        own = level.holds(space, taken)
        return own[len(own) - len(state.within(level).fruitless) :].sum(), own.sum()

    return min(levels, key=runs, default=None)
