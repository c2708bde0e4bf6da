"""Maximising the criterion over the mixed space: sample, climb, change a choice, climb again."""

import numpy as np

from openmdao_mixego.arrays import Floats, Indices
from openmdao_mixego.infill.ascent import ascend
from openmdao_mixego.infill.criterion import Criterion
from openmdao_mixego.infill.region import Region
from openmdao_mixego.space import Space


def gradient_search(
    criterion: Criterion, region: Region, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Promising points, and the criterion's value at each."""
    space = region.space
    points = np.vstack([region.sample(400, rng), _near_anchors(region, 300, rng)])
    values = region.score(criterion, points)
    starts = points[_varied(space, points, values, 12)]
    if space.ordered.size:
        starts = np.vstack([starts, _near_anchors(region, 1, rng)])
    leader = -np.inf
    for _ in range(2 if space.continuous.size else 8):
        climbed = _climb(criterion, space, starts)
        points = np.vstack([points, climbed])
        values = np.append(values, region.score(criterion, climbed))
        if values.max() <= leader + 0.05 or not space.discrete.size:
            break
        leader = values.max()
        leaders = points[_best_of_each_category(space, points, values)[:2]]
        neighbours = np.vstack([space.neighbours(point) for point in leaders])
        scores = region.score(criterion, neighbours)
        points, values = np.vstack([points, neighbours]), np.append(values, scores)
        starts = neighbours[_best_of_each_category(space, neighbours, scores)[:8]]
    return points, values


def _near_anchors(region: Region, count: int, rng: np.random.Generator) -> Floats:
    """The best designs so far, moved by steps of every size along some of their axes."""
    space, anchors = region.space, region.anchors
    ranks = np.minimum(rng.geometric(0.35, count), len(anchors)) - 1
    ranks[0] = 0
    points = anchors[ranks]
    steps = rng.normal(size=points.shape) * 10 ** rng.uniform(-3, -0.5, (count, 1))
    steps[:, space.categorical] = 0
    redrawn = rng.random(points.shape) < rng.choice([0, 1, 2], (count, 1)) / space.dimension
    redrawn[0] = False
    return np.where(redrawn, space.sample(count, rng), space.snap(points + steps))


def _best_of_each_category(space: Space, points: Floats, values: Floats) -> Indices:
    order = np.argsort(-values, kind="stable")
    firsts: dict[bytes, int] = {}
    for row, levels in zip(order, points[order][:, space.discrete], strict=True):
        firsts.setdefault(levels.tobytes(), row)
    return np.array(list(firsts.values()))


def _varied(space: Space, points: Floats, values: Floats, count: int) -> Indices:
    """The best rows, kept apart so that they climb different hills."""
    chosen = list(_best_of_each_category(space, points, values)[: count // 2])
    left = values.copy()
    ordered = points[:, space.ordered]
    for i in range(count):
        if i >= len(chosen):
            chosen.append(left.argmax())
        row = chosen[i]
        same = (points[:, space.categorical] == points[row, space.categorical]).all(1)
        left[same & (np.abs(ordered - ordered[row]).max(1, initial=0) < 0.15)] = -np.inf
    return np.unique(chosen)


def _climb(criterion: Criterion, space: Space, points: Floats) -> Floats:
    """Integers and ordinals first slide freely, then settle while the real axes climb on."""
    stepped = np.isin(space.ordered, space.discrete)
    steps = 25
    if stepped.any():
        free = np.zeros_like(stepped)
        slid = ascend(criterion.with_gradients, points, space.ordered, free, steps // 2)[0]
        points = np.unique(np.vstack([space.snap(slid), points]), axis=0)
    if not stepped.all():
        points = ascend(criterion.with_gradients, points, space.ordered, stepped, steps)[0]
    return points
