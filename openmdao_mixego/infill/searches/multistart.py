"""Maximising the criterion over the mixed space: sample, climb, change a choice, climb again."""

import numpy as np

from openmdao_mixego.arrays import Floats, Indices
from openmdao_mixego.formulation.space import Space
from openmdao_mixego.infill.criteria.criterion import Criterion
from openmdao_mixego.infill.region import Region
from openmdao_mixego.infill.searches.quasi_newton import ascend

# Candidates of each kind: so many an axis, up to the most.
_SAMPLES_PER_AXIS = 25
_MOST_SAMPLES = 200
_STARTS = 8
_CLIMB_STEPS = 20
# Starts are chosen by the criterion's value, and by its value with this smoothing.
_SMOOTHINGS = np.array([0.0, 0.1])
# Starts of one category differ by at least this much on some axis.
_APART = 0.15


class MultistartSearch:
    """The surrogates change little from run to run, so each search also tries the last's peaks."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._peaks = np.empty((0, space.dimension))

    def __call__(
        self, criterion: Criterion, region: Region, rng: np.random.Generator, hint: Floats
    ) -> tuple[Floats, Floats]:
        """Promising points, and the criterion's value at each. One climb starts at `hint`."""
        space = self._space
        points = np.vstack([hint, self._peaks, *_candidates(region, rng)])
        values, smoothed = region.score(lambda p: criterion.smoothed(p, _SMOOTHINGS), points)
        starts = points[
            np.unique([0, *_varied(space, points, values), *_varied(space, points, smoothed)])
        ]
        peaks, tried, leader = [], set(), -np.inf
        # With no real axis to climb, a round costs little and moves by just one choice.
        for rounds_left in reversed(range(2 if space.continuous.size else 6)):
            peaks.append(_climb(criterion, space, starts))
            points = np.vstack([points, peaks[-1]])
            values = np.append(values, region.score(criterion, peaks[-1]))
            if not rounds_left or values.max() < leader + 0.05:
                break
            leader = values.max()
            tried |= set(_choices(space, np.vstack([starts, peaks[-1]])))
            leaders = points[_best_of_each_choice(space, points, values)[:2]]
            moves = np.vstack([space.neighbours(point) for point in leaders])
            moves = moves[[choice not in tried for choice in _choices(space, moves)]]
            if not len(moves):
                break
            smoothed = region.score(lambda p: criterion.smoothed(p, _SMOOTHINGS[1:])[0], moves)
            starts = moves[_best_of_each_choice(space, moves, smoothed)[:_STARTS]]
        self._peaks = np.vstack(peaks)
        return points, values


def _candidates(region: Region, rng: np.random.Generator) -> list[Floats]:
    """Points anywhere, near the best designs at every distance, and near any design tried."""
    space, elites = region.space, region.elites
    count = min(_SAMPLES_PER_AXIS * space.dimension, _MOST_SAMPLES)
    good = elites[np.minimum(rng.geometric(0.35, count), len(elites)) - 1]
    any_tried = rng.permutation(region.taken[np.isfinite(region.taken).all(1)])[: count // 2]
    centres = np.vstack([good, any_tried])
    steps = rng.normal(size=centres.shape) * 10 ** rng.uniform(-3, -0.5, (len(centres), 1))
    steps[:, space.categorical] = 0
    changes = np.append(rng.integers(0, 3, len(good)), np.zeros(len(any_tried), dtype=int))
    return [region.sample(count, rng), space.redraw(space.snap(centres + steps), changes, rng)]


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
    left, columns = values.copy(), np.ascontiguousarray(points.T)
    for turn in range(_STARTS):
        if turn >= len(chosen):
            chosen.append(left.argmax())
        left[np.abs(columns - columns[:, chosen[turn], None]).max(0) < _APART] = -np.inf
    return chosen


def _climb(criterion: Criterion, space: Space, points: Floats) -> Floats:
    """Integers and ordinals first slide freely, then settle while the real axes climb on."""
    height, stepped = criterion.with_gradients, ~space.real_among_ordered
    if stepped.any():
        slid = ascend(height, points, space.ordered, np.zeros_like(stepped), _CLIMB_STEPS // 2)
        points = np.unique(np.vstack([space.snap(slid), points]), axis=0)
    if not stepped.all():
        points = ascend(height, points, space.ordered, stepped, _CLIMB_STEPS)
    return points
