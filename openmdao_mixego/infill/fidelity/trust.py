"""How much a cheap model may spend, and how far it may lead, by how it has done so far.

It is read from the history alone, so a resumed study trusts it as far as the first did.
"""

import math

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.history import History
from openmdao_mixego.formulation.rules import Rule
from openmdao_mixego.formulation.space import Design, Space
from openmdao_mixego.gp.surrogates import runs_to_start
from openmdao_mixego.infill.local.neighbourhood import Neighbourhood
from openmdao_mixego.infill.local.trust_region import FIRST_RADIUS

# The source of an accurate run at a design that the cheap model has found.
PROMOTION = "promotion"
# Each accurate run's worth of waste multiplies the wait by this.
_BACKOFF = 4


def allowance(history: History, accurate_cost: float, stands_in: bool) -> float | None:
    """A cost; or None if the cheap model must wait, and may not even propose a run.

    It opens with half of what an accurate initial design would cost, and then has the price of one
    accurate run for each that it proposes. What it spends in vain is waste, but for the runs of
    that design, if it `stands_in` for one. The accurate search's own runs pay that off, but only as
    their logarithm, so a useless model soon falls silent.
    """
    space = history.formulation.space
    initial = runs_to_start(space) if stands_in else 0
    waste, own, since, row = -(2 + space.dimension / 2), 0, 0.0, 0
    for run in history.runs:
        cost = 0.0 if run.origin == "data" else run.cost / accurate_cost
        if history.formulation.depth_of(run.fidelity):
            since += cost
            continue
        if run.source != PROMOTION:
            waste, own = waste + since, own + 1
        elif _made_progress(history, row):
            waste, own = 0, 0
        else:
            waste = max(waste + since, 0) + (0 if row < initial else cost)
        since, row = 0.0, row + 1
    return (
        (max(-waste, 1) - since) * accurate_cost if waste <= math.log(2 + own, _BACKOFF) else None
    )


def trust_region(history: History, centre: int) -> Space:
    """The space, with rules that keep to a run's category, and nearer than later runs fell short.

    A correction from gradients is linear at first, and would lead the cheap search to the bounds.
    """
    space, near = history.formulation.space, Neighbourhood(history, centre)
    later = np.abs(near.offsets[near.in_category & (near.rows > centre)]).max(1, initial=0)
    radius, middle = 0.5 * later.min(initial=2 * FIRST_RADIUS), near.scale(near.centre)

    def offsets(design: Design) -> Floats:
        return near.scale(space.encode(design)) - middle

    def in_category(design: Design) -> bool:
        return bool(near.distance(space.encode(design)) < np.inf)

    region, name = space.with_rules(space.rules), f"trust region {len(space.rules)}"
    if middle.size:
        region.add_rule(Rule(offsets, -radius, radius, None, name))
    if middle.size and space.discrete.size:
        region.add_rule(Rule(in_category, None, None, None, f"{name}, category"))
    return region


def _made_progress(history: History, row: int) -> bool:
    run, earlier = history.evaluations[row], history.evaluations[:row]
    if not run.feasible:
        return 2 * run.violation < min((other.violation for other in earlier), default=math.inf)
    return bool(margin(history.costs[row], history.costs[:row][[o.feasible for o in earlier]]) > 0)


def margin(costs: Floats, others: Floats) -> float:
    """By how much it could worsen in every objective before one of the others dominates it."""
    return float((others - costs).max(1).min(initial=np.inf))
