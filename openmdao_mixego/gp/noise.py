"""Results that scatter: noticing it, and finding the best design in spite of it."""

import numpy as np

from openmdao_mixego.formulation.history import Estimate, History
from openmdao_mixego.gp.surrogates import Surrogates, usable_rows

# Runs are close within this distance. They scatter if most such pairs differ by so many times
# what the usual slope between far runs would give.
_CLOSE = 1e-3
_STEEPNESS = 30.0
_FEWEST_PAIRS = 3
_MOST_RUNS = 400


def best_by_means(history: History, surrogates: Surrogates) -> Estimate | None:
    """Of the feasible runs that were not feasible by luck alone, the one of best predicted mean."""
    rows = np.flatnonzero([run.feasible for run in history.evaluations])
    if not rows.size:
        return None
    points, lucky = history.points[rows], np.zeros(len(rows), dtype=bool)
    for bound in surrogates.bounds():
        if bound.surrogate is not surrogates.viability and bound.lower < bound.upper:
            mean, std = bound.surrogate.predict(points)
            lucky |= np.maximum(bound.lower - mean, mean - bound.upper) > std
    objective = surrogates.outputs[0]
    means, errors = objective.warp.moments(*objective.predict(points))
    # A run far from the others may seem good by its own luck, which its error shows.
    best = np.lexsort((history.formulation.objective.sign * means + errors, lucky))[0]
    return Estimate(int(rows[best]), float(means[best]), float(errors[best]))


def objective_scatters(history: History) -> bool:
    rows = usable_rows(history)[-_MOST_RUNS:]
    if len(rows) <= 2 * _FEWEST_PAIRS:
        return False
    points, values = history.points[rows], history.outputs[rows, 0]
    distances = np.sqrt(history.formulation.space.distances(points, points))
    differences = np.abs(values[:, None] - values)
    far = distances > 100 * _CLOSE
    np.fill_diagonal(distances, np.inf)
    pairs = np.arange(len(rows)), distances.argmin(1)
    close = distances[pairs] < _CLOSE
    if close.sum() < _FEWEST_PAIRS or not far.any():
        return False
    slope = np.median(differences[far] / distances[far])
    explained = slope * (_STEEPNESS * distances[pairs] + 0.1 * _CLOSE)
    return bool((differences[pairs] > explained)[close].mean() > 0.5)
