"""The published search: a genetic algorithm on the criterion, directly in the mixed space."""

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.infill.admissible import AdmissibleSet
from openmdao_mixego.infill.criteria.criterion import Criterion
from openmdao_mixego.infill.searches.genetic_operators import GeneticOperators

_POPULATION = 60
_MOST_GENERATIONS = 60
_REPAIRS_A_GENERATION = 8
_FINEST_STEP = 10**-2.5
# The search has stalled when so many generations raise the criterion by less than about 1%.
_PATIENCE = 8
_LEAST_GAIN = 0.01


def genetic_search(
    criterion: Criterion, admissible: AdmissibleSet, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The last population, best first, and the criterion's value at each member."""
    breed = GeneticOperators(admissible.space, rng, _FINEST_STEP)
    anywhere = admissible.sample(5 * _POPULATION, rng)
    points = np.vstack([anywhere, admissible.allowed_among(breed(admissible.elites, _POPULATION))])
    points, values = _fittest(points, admissible.score(criterion, points))
    leaders = [values[0]]
    for _ in range(_MOST_GENERATIONS):
        children = admissible.allowed_among(breed(points, _POPULATION), _REPAIRS_A_GENERATION)
        scores = admissible.score(criterion, children)
        points, values = _fittest(np.vstack([points, children]), np.append(values, scores))
        leaders.append(values[0])
        if len(leaders) > _PATIENCE and values[0] < leaders[-1 - _PATIENCE] + _LEAST_GAIN:
            break
    return points, values


def _fittest(points: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The survivors, best first. Of equals just one survives, so that clones never take over."""
    rows = np.unique(-values, return_index=True)[1][:_POPULATION]
    return points[rows], values[rows]
