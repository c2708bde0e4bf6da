"""The survivors of a generation with several objectives, by DEAP's NSGA-II (Deb et al. 2002)."""

from types import SimpleNamespace

import moocore
import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.pareto import overshoots


def survivors(costs: Floats, worst_costs: Floats, count: int) -> list[int]:
    """Up to `count` rows, best first: by front, and within a front the least crowded.

    Rows beyond `worst_costs` follow all others, the nearest first.
    """
    if not len(costs):
        return []
    beyond = overshoots(costs, worst_costs)
    order = np.argsort(beyond, kind="stable")
    inside, outside = np.split(order, [np.count_nonzero(beyond == 0)])
    chosen = inside[_selected(costs[inside], count)] if len(inside) else inside
    return np.append(chosen, outside)[:count].tolist()


def _selected(costs: Floats, count: int) -> list[int]:
    from deap import base, tools

    fitness = type("Costs", (base.Fitness,), {"weights": (-1.0,) * costs.shape[1]})
    fronts = moocore.pareto_rank(costs)
    # DEAP compares every pair, so it is spared the fronts that cannot survive.
    rows = np.flatnonzero(fronts <= np.sort(fronts)[:count].max())
    pool = [SimpleNamespace(row=row, fitness=fitness(costs[row].tolist())) for row in rows]
    chosen = tools.selNSGA2(pool, count)
    chosen.sort(key=lambda each: (fronts[each.row], -each.fitness.crowding_dist))
    return [each.row for each in chosen]
