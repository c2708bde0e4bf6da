"""Points worth weighing, drawn from what is known of the front."""

from dataclasses import replace

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.infill.admissible import AdmissibleSet
from openmdao_mixego.infill.pareto.front import Front
from openmdao_mixego.infill.pareto.scale import ScaledFront
from openmdao_mixego.infill.searches.predicted_optimum import predicted_optimum

# A search starts in so many gaps, and round the ends and the sides of the first few.
_GAPS, _ELITE_GAPS = 8, 3
# One landing in so many is aimed at an end, and the others at a gap.
_END_PERIOD = 3
_CANDIDATES = 400
# A line is continued behind its first design, for up to so many times the way to its second.
_CONTINUATION = 3


def landed(front: Front, start: Floats, objective: int, limits: Floats) -> Floats:
    """The predicted optimum of one objective, with the others' scaled costs within `limits`.

    A front runs along active constraints, and such an epsilon-constraint step lands on them.
    """
    bounds = [cost.at_most(limit) for cost, limit in zip(front.costs, limits, strict=True)]
    del bounds[objective]
    return predicted_optimum(front.surrogates, start, 1.0, objective, bounds)


def starts(
    front: Front, admissible: AdmissibleSet, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Points in some wide gaps, after one that is landed in a gap or at an end; and the front's
    points that are worth searching round."""
    widths = front.widths(pairs := front.neighbours())
    pairs = rng.permuted(pairs[np.argsort(-widths * rng.random(len(widths)))[:_GAPS]], axis=1)
    ends = front.values.argmin(0)
    if not len(pairs) or len(admissible.taken) % _END_PERIOD == 0:
        objective = int(rng.integers(len(ends)))
        first = landed(front, front.points[ends[objective]], objective, front.reference)
    else:
        values = front.values[pairs[0]]
        objective = int(np.ptp(values, axis=0).argmin())
        first = landed(front, front.points[pairs[0, 0]], objective, values.mean(0))
    middles = _along(admissible, front.points[pairs[:, 0]], front.points[pairs[:, 1]], 0.5)
    elites = front.points[rng.permutation(np.append(ends, pairs[:_ELITE_GAPS]))]
    return np.vstack([first, middles]), elites


def variations(front: ScaledFront, admissible: AdmissibleSet, rng: np.random.Generator) -> Floats:
    """Designs of the front, each with one variable drawn afresh."""
    points = admissible.awake(rng.choice(front.points, _CANDIDATES))
    return admissible.space.redraw(points, np.ones(_CANDIDATES, dtype=int), rng)


def departures(
    front: ScaledFront, admissible: AdmissibleSet, rng: np.random.Generator, turn: int
) -> Floats:
    """New points where another piece of the front often lies: by turns, variations and points on
    the lines through two of its designs."""
    if turn % 2 and len(front.points) > 1:
        first, second = rng.choice(front.points, (2, _CANDIDATES))
        shares = rng.uniform(-_CONTINUATION, 1, (_CANDIDATES, 1))
        points = _along(admissible, first, second, shares)
    else:
        points = variations(front, admissible, rng)
    points = admissible.allowed_among(points)
    return points[replace(admissible, repeats=False).is_new(points)]


def _along(
    admissible: AdmissibleSet, first: Floats, second: Floats, share: Floats | float
) -> Floats:
    """A share of the way from the first points to the second, with the levels of the first."""
    step = share * (second - first) * admissible.space.active(second)
    step[:, admissible.space.categorical] = 0
    return admissible.space.snap(first + step)
