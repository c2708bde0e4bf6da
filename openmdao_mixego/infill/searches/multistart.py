"""Maximising the criterion over the mixed space: sample, climb, change a choice, climb again."""

import numpy as np

from openmdao_mixego.arrays import Floats, Indices
from openmdao_mixego.formulation.space import Space
from openmdao_mixego.infill.admissible import AdmissibleSet
from openmdao_mixego.infill.criteria.criterion import Criterion
from openmdao_mixego.infill.searches.quasi_newton import ascend
from openmdao_mixego.infill.searches.within_rules import RealSlice

# Candidates of each kind: so many an axis, up to the most.
_SAMPLES_PER_AXIS = 25
_MOST_SAMPLES = 200
_STARTS = 8
_CLIMB_STEPS = 20
# Starts are chosen by the criterion's value, and by its value with this smoothing.
_SMOOTHINGS = np.array([0.0, 0.1])
# Starts of one category differ by at least this much on some axis.
_APART = 0.15
# Of the climbs that a rule bars, so many are made again along it, one at a time.
_CLIMBS_ALONG_RULES = 3


class MultistartSearch:
    """The surrogates change little from run to run, so each search also tries the last's peaks."""

    def __init__(self, space: Space) -> None:
        self._peaks = np.empty((0, space.dimension))

    def __call__(
        self,
        criterion: Criterion,
        admissible: AdmissibleSet,
        rng: np.random.Generator,
        hint: Floats,
    ) -> tuple[Floats, Floats]:
        """Promising points, and the criterion's value at each. One climb starts at `hint`."""
        space = admissible.space
        known = admissible.allowed_among(np.vstack([hint, self._peaks]))
        points = np.vstack([known, *_candidates(admissible, rng)])
        values, smoothed = admissible.score(lambda p: criterion.smoothed(p, _SMOOTHINGS), points)
        starts = points[
            np.unique([0, *_varied(space, points, values), *_varied(space, points, smoothed)])
        ]
        peaks, tried, leader = [], set(), -np.inf
        # With no real axis to climb, a round costs little and moves by just one choice.
        for rounds_left in reversed(range(2 if space.continuous.size else 6)):
            peaks.append(_climb_within_rules(criterion, admissible, starts))
            points = np.vstack([points, peaks[-1]])
            values = np.append(values, admissible.score(criterion, peaks[-1]))
            if not rounds_left or values.max() < leader + 0.05:
                break
            leader = values.max()
            tried |= set(_choices(space, np.vstack([starts, peaks[-1]])))
            leaders = points[_best_of_each_choice(space, points, values)[:2]]
            moves = np.vstack([admissible.neighbours(point, rng) for point in leaders])
            moves = moves[[choice not in tried for choice in _choices(space, moves)]]
            if not len(moves):
                break
            smoothed = admissible.score(lambda p: criterion.smoothed(p, _SMOOTHINGS[1:])[0], moves)
            starts = moves[_best_of_each_choice(space, moves, smoothed)[:_STARTS]]
        self._peaks = np.vstack(peaks)
        return points, values


def _candidates(admissible: AdmissibleSet, rng: np.random.Generator) -> list[Floats]:
    """Points anywhere, near the best designs at every distance, and near any design tried."""
    space, elites = admissible.space, admissible.elites
    count = min(_SAMPLES_PER_AXIS * space.dimension, _MOST_SAMPLES)
    good = elites[np.minimum(rng.geometric(0.35, count), len(elites)) - 1]
    any_tried = rng.permutation(admissible.taken[np.isfinite(admissible.taken).all(1)])[
        : count // 2
    ]
    centres = np.vstack([good, any_tried])
    steps = rng.normal(size=centres.shape) * 10 ** rng.uniform(-3, -0.5, (len(centres), 1))
    steps[:, space.categorical] = 0
    changes = np.append(rng.integers(0, 3, len(good)), np.zeros(len(any_tried), dtype=int))
    anywhere = admissible.sample(count, rng)
    moved = space.snap(space.decades.from_log(space.decades.to_log(centres) + steps))
    nearby = space.redraw(admissible.awake(moved), changes, rng)
    return [anywhere, admissible.allowed_among(nearby)]


def _choices(space: Space, points: Floats) -> list[bytes]:
    """A key for each point's discrete coordinates."""
    # The spare column gives a space with no discrete axis one key too.
    levels = np.ascontiguousarray(
        np.column_stack([points[:, space.discrete], np.zeros(len(points))])
    )
    return levels.view(f"V{levels.itemsize * levels.shape[1]}").ravel().tolist()


def _best_of_each_choice(space: Space, points: Floats, values: Floats) -> Indices:
    """Best first."""
    order = np.argsort(-values, kind="stable")
    ranks = dict(
        zip(_choices(space, points[order[::-1]]), reversed(range(len(order))), strict=True)
    )
    return order[sorted(ranks.values())]


def _varied(space: Space, points: Floats, values: Floats) -> list[int]:
    """The best rows, kept apart so that they climb different hills."""
    chosen = _best_of_each_choice(space, points, values)[: _STARTS // 2].tolist()
    left, columns = values.copy(), np.ascontiguousarray(space.decades.to_log(points).T)
    for turn in range(_STARTS):
        if turn >= len(chosen):
            chosen.append(left.argmax())
        left[np.abs(columns - columns[:, chosen[turn], None]).max(0) < _APART] = -np.inf
    return chosen


def _climb_within_rules(criterion: Criterion, admissible: AdmissibleSet, starts: Floats) -> Floats:
    """A free climb costs little, so the rules are heeded only where it ends by breaking one."""
    space = admissible.space
    peaks = admissible.pinned(_climb(criterion, admissible, starts))
    if not space.has_rules or (allowed := space.allowed(peaks)).all():
        return peaks
    barred = peaks[~allowed][np.argsort(-criterion(peaks[~allowed]))]
    starts = np.unique(np.vstack([starts, admissible.allowed_among(barred, _STARTS)]), axis=0)
    starts = starts[np.argsort(-criterion(starts))[:_CLIMBS_ALONG_RULES]]
    return np.vstack([peaks[allowed], *(_climb_along_rules(criterion, space, p) for p in starts)])


def _climb_along_rules(criterion: Criterion, space: Space, start: Floats) -> Floats:
    if not space.active_reals(start).size:
        return start
    reals = RealSlice(space, start)
    # SLSQP's first step is as long as the gradient, which is steep near a cliff.
    unit = 1 + 10 * np.linalg.norm(reals.gradient(criterion.with_gradients(start[None])[1][0]))

    def cost(x: Floats) -> tuple[float, Floats]:
        values, gradients = criterion.with_gradients(reals.points(x))
        return -values[0] / unit, -reals.gradient(gradients[0]) / unit

    return reals.points(reals.minimise(cost, reals.start, [], _CLIMB_STEPS, 3e-3 / unit))[0]


def _climb(criterion: Criterion, admissible: AdmissibleSet, points: Floats) -> Floats:
    """Integers and ordinals first slide freely, then settle while the real axes climb on."""
    space, level = admissible.space, admissible.level
    decades, stepped = space.decades, ~space.real_among_ordered
    held = np.isin(space.ordered, [*admissible.held, level.column if level else -1])

    def height(logs: Floats) -> tuple[Floats, Floats]:
        values, gradients = criterion.with_gradients(linear := decades.from_log(logs))
        return values, gradients * decades.slopes(linear)[:, space.ordered]

    points = decades.to_log(points)
    if stepped.any():
        slid = ascend(height, points, space.ordered, held, _CLIMB_STEPS // 2)
        points = np.unique(np.vstack([space.snap(slid), points]), axis=0)
    if not stepped.all():
        points = ascend(height, points, space.ordered, stepped | held, _CLIMB_STEPS)
    return space.at_rest(decades.from_log(points))
