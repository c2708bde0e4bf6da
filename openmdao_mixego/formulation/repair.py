"""From a point that breaks a rule to one nearby that does not.

A rule with limits shows the way by its margins. A predicate shows nothing, so it is probed until
some point passes, and the way back from there is bisected.
"""

import zlib
from collections.abc import Callable

import numpy as np

from openmdao_mixego.arrays import Floats, Mask
from openmdao_mixego.formulation.projection import project
from openmdao_mixego.formulation.ruled_box import RuledBox

_PROBE_DISTANCES = np.geomspace(1e-6, 1, 32)[:, None] ** 0.7
_PROBES_PROJECTED = 3
_MOST_MOVES = 60
_MOST_DOUBLE_MOVES = 300
_BISECTIONS = 34


def repair(space: RuledBox, points: Floats, known: Floats | None = None) -> Floats:
    """See `Space.repair`."""
    points = space.snap(points)
    for row, point in enumerate(points if space.has_rules else ()):
        points[row] = _repaired(space, point, points[:0] if known is None else known)
    return points


def _repaired(space: RuledBox, point: Floats, known: Floats) -> Floats:
    """First by the real axes alone, then by a few discrete moves, and then by any change."""
    point = _onto_margins(space, point)
    if _is_allowed(space, point):
        return point
    rng = np.random.default_rng(zlib.crc32(point.tobytes()))
    found = _from_probes(space, point, _same_choices(space, point, known, rng))
    if found is None and space.discrete.size:
        found = _by_discrete_moves(space, point, rng)
    if found is None and space.dimension:
        changes = rng.integers(1, space.dimension + 1, 2 * len(_PROBE_DISTANCES))
        redrawn = space.redraw(np.tile(point, (len(changes), 1)), changes, rng)
        found = _from_probes(space, point, np.vstack([redrawn, known]))
    return point if found is None else found


def spread_inside(
    space: RuledBox, points: Floats, known: Floats, rng: np.random.Generator
) -> Floats:
    """Repair points, and draw them toward one another, or all would lie on the rules' edge."""
    repaired, reals = repair(space, points, known), space.continuous
    allowed = space.allowed(repaired)
    partners = np.vstack([repaired[allowed], known])
    for row in np.flatnonzero(allowed & (repaired != points)[:, reals].any(1)):
        blend = repaired[row].copy()
        blend[reals] += rng.uniform(0, 0.7) * (rng.choice(partners) - blend)[reals]
        if _is_allowed(space, blend := _onto_margins(space, space.at_rest(blend[None])[0])):
            repaired[row] = blend
    return repaired


def last_passing(test: Callable[[Floats], Mask], passing: Floats, failing: Floats) -> Floats:
    """Where each line, from a point that passes a test to one that fails it, meets the edge."""
    for _ in range(_BISECTIONS):
        middles = (passing + failing) / 2
        passes = test(middles)[:, None]
        passing, failing = np.where(passes, middles, passing), np.where(passes, failing, middles)
    return passing


def double_moves(space: RuledBox, moves: Floats, rng: np.random.Generator) -> Floats:
    """Some neighbours of a point's neighbours: under an equality, one move must offset another."""
    found, count = [moves[:0]], 0
    for move in rng.permutation(moves):
        found.append(space.neighbours(move))
        if (count := count + len(found[-1])) >= _MOST_DOUBLE_MOVES:
            break
    return np.vstack(found)


def _is_allowed(space: RuledBox, point: Floats) -> bool:
    return bool(space.allowed(point[None])[0])


def _onto_margins(space: RuledBox, point: Floats) -> Floats:
    return project(space, point, space.active_reals(point))


def _faults(space: RuledBox, points: Floats) -> Floats:
    """0 for an allowed point. A broken predicate counts for more than any margin."""
    margins = space.margins(points)
    missed = np.where(margins.hold, 0, margins.violation)
    return (~space.verdicts(points)).sum(0) + missed / (1 + missed)


def _same_choices(
    space: RuledBox, point: Floats, known: Floats, rng: np.random.Generator
) -> Floats:
    """Probes at all distances along the real axes, and at the known points' real coordinates."""
    reals = space.active_reals(point)
    if not reals.size:
        return known[:0]
    steps = _PROBE_DISTANCES * rng.normal(size=(len(_PROBE_DISTANCES), len(reals)))
    probes = np.tile(point, (len(steps) + len(known), 1))
    moved = (point[reals] + steps).clip(space.lower[reals], space.upper[reals])
    probes[:, reals] = np.vstack([moved, known[:, reals]])
    return probes


def _from_probes(space: RuledBox, point: Floats, probes: Floats) -> Floats | None:
    """The nearest probe that is allowed, or can be made so, brought back toward the point."""
    probes = probes[space.pass_predicates(probes)]
    probes = probes[space.distances(point[None], probes)[0].argsort(kind="stable")]
    margins = space.margins(probes)
    if margins.hold.any():
        return _approach(space, probes[margins.hold.argmax()], point)
    for probe in probes[margins.violation.argsort(kind="stable")[:_PROBES_PROJECTED]]:
        if _is_allowed(space, probe := _onto_margins(space, probe)):
            return _approach(space, probe, point)
    return None


def _approach(space: RuledBox, allowed: Floats, target: Floats) -> Floats:
    """Take on what the rules permit of the target's choices, and then of its real coordinates."""
    for column in space.discrete[(allowed != target)[space.discrete]]:
        trial = np.where(np.arange(space.dimension) == column, target, allowed)
        if _is_allowed(space, trial := space.at_rest(trial[None])[0]):
            allowed = trial
    aim, reals = allowed.copy(), space.active_reals(allowed)
    aim[reals] = target[reals]
    if _is_allowed(space, aim := _onto_margins(space, aim)):
        return aim
    # On an equality there is no room to move, but for the round-off that is tolerated.
    edge = _onto_margins(space, last_passing(space.allowed, allowed[None], aim[None])[0])
    return edge if _is_allowed(space, edge) else allowed


def _by_discrete_moves(space: RuledBox, start: Floats, rng: np.random.Generator) -> Floats | None:
    """Newton's steps share out a large change among the ordered axes; single moves finish it."""
    point = project(space, start, space.ordered[space.active(start[None])[0, space.ordered]])
    for _ in range(_MOST_MOVES):
        point = _onto_margins(space, point)
        if not (fault := _faults(space, point[None])[0]):
            return point
        moves = rng.permutation(space.neighbours(point))
        faults = _faults(space, moves)
        if faults.min(initial=np.inf) >= fault:
            moves = double_moves(space, moves, rng)
            faults = _faults(space, moves)
        if faults.min(initial=np.inf) >= fault:
            return None
        point = moves[np.lexsort((space.distances(start[None], moves)[0], faults))[0]]
    return None
