"""The proposer for a front by gradients: descents to its ends, and into its gaps."""

from collections import Counter
from collections.abc import Hashable
from itertools import compress, product
from typing import NamedTuple

import numpy as np

from openmdao_mixego.arrays import Floats, Indices
from openmdao_mixego.formulation.history import History
from openmdao_mixego.formulation.log_scale import LogScale
from openmdao_mixego.infill.local.gradient_check import nudged, unforeseen
from openmdao_mixego.infill.local.trust_region import FIRST_RADIUS
from openmdao_mixego.infill.pareto.cost import USUAL_REFERENCE
from openmdao_mixego.infill.pareto.epsilon_constraint import EpsilonConstraint, FrontDescent
from openmdao_mixego.infill.pareto.scale import ScaledFront
from openmdao_mixego.infill.policy.bid import Bid, SearchState, always
from openmdao_mixego.infill.policy.categories import Key

# A place on the front is sought to this share of the width of its gap.
_PRECISION = 0.05
# For each subproblem, so many other categories are asked what they would reach.
_RIVALS = 2
# The first run that no model can price is thought to add this share of the box.
_USUAL_GAIN = 0.1
# In a gap, the first region reaches so many times the distance to the gap's middle.
_OVERREACH = 1.3
# A gap or a category that is tried again promises this share of what it did.
_AGAIN = 0.1
_MOST_PLANS, _MOST_KEPT = 3, 12

Gains = dict[FrontDescent, float]


class _Gap(NamedTuple):
    """Two rows of the front, scaled costs between them, and what a run with those would add."""

    gain: float
    pair: Indices
    target: Floats


def untried_gain(tries: int) -> float:
    """What a run that no model can price is thought to add, after so many others like it."""
    return _USUAL_GAIN / (1 + tries) ** 2


class FrontDescents:
    """Each descent bids the share of the front's box that its next step should add.

    A bid plans new descents, at no cost in runs. They stay in the pool, whether or not it wins.
    While no run is feasible, the least infeasible stands for the front.
    """

    def __init__(self, history: History) -> None:
        self._history, self._space = history, history.formulation.space
        self._scale = LogScale(self._space.axes, self._space.continuous)
        self._pool: list[FrontDescent] = []
        # How often a descent has been planned: to an end from a run, or into a gap.
        self._plans: Counter[Hashable] = Counter()

    def observe(self, rows: list[int], state: SearchState) -> None:
        """Take the measure of the front, with the runs in flight where they should land."""
        history = self._history
        self.front = ScaledFront.of(history, history.front_indices or history.ranking()[:1])
        owners = (bid.owner for bid in state.pending if isinstance(bid.owner, FrontDescent))
        coming = [descent.costs for descent in owners if not descent.subproblem.is_end]
        self._boxes = self.front.undominated(state.rng, coming)
        has_reals = self._space.active(history.points)[:, self._space.continuous].any(1)
        is_start = history.has_gradients & has_reals
        self._starts = [row for row in sorted(history.ranking()) if is_start[row]]

    def bid(self, state: SearchState, floor: float) -> Bid | None:
        bids = self._step(state), self._category(state), self._check(state)
        return max(filter(None, bids), key=state.priority, default=None)

    def start_at(self, point: Floats, source: str) -> Bid:
        """The bid for a run from which each objective is lowered: at no loss in the others, and
        at any. Only the descents that promise a gain are followed."""
        history, span = self._history, self.front.span

        def descend(row: int) -> None:
            if not (history.has_gradients[row] and self._space.active_reals(point).size):
                return
            for objective, is_end in product(range(len(span)), (False, True)):
                limits = np.minimum(history.worst_costs, np.inf if is_end else history.costs[row])
                subproblem = EpsilonConstraint(objective, limits, span, _PRECISION**2, is_end)
                self._pool.append(FrontDescent(history, subproblem, row))

        return Bid(point, source, gradient_test=always, on_result=descend)

    def _step(self, state: SearchState) -> Bid | None:
        """The best descent's. Gaps are planned, and descents refitted, only if they could win."""
        waiting = [descent for descent in self._pool if state.is_waiting(descent)]
        gains = {d: self._gain(d, state) for d in self._pool if d not in waiting}
        for objective in range(len(self.front.span)):
            gains |= self._to_end(objective, gains, state)
        gaps, bid = self._gaps(state.rng), None
        while not bid:
            best = max(gains, key=gains.__getitem__, default=None)
            gain = gains[best] if best else 0.0
            if gaps and gaps[-1].gain > gain:
                gains |= self._into_gap(gaps.pop(), state)
            elif not best or gain <= 0:
                break
            elif best.is_stale:
                best.refit()
                gains[best] = self._gain(best, state)
            elif not (bid := best.bid(state, gain)):
                gains[best] = self._gain(best, state)
        kept = sorted((d for d in gains if gains[d] > 0), key=gains.__getitem__)[-_MOST_KEPT:]
        self._pool = waiting + kept
        return bid

    def _gain(self, descent: FrontDescent, state: SearchState) -> float:
        """Runs that fail say that the rest of its way is barred."""
        if descent.region.is_stuck:
            return 0.0
        promise = self._promise(descent, state) if self._history.front_indices else 1.0
        return promise / (1 + descent.failures) ** 2

    def _promise(self, descent: FrontDescent, state: SearchState) -> float:
        """The hypervolume that its step adds; at an end, how far it widens the box, if notably."""
        history, subproblem, region = self._history, descent.subproblem, descent.region
        if not subproblem.is_end:
            return float(self._boxes.dominated_by(self.front.scaled(descent.costs)[None])[0])
        met = [row for row in history.front_indices if descent.goal.is_met(history.outputs[row])]
        # A step that the region cuts short leads to at least as much again.
        rest = region.step.gain * (region.is_cut_short and region.is_feasible)
        gain = history.costs[met, subproblem.objective].min(initial=np.inf) - descent.step.cost
        gain = min((gain + rest) / self.front.span[subproblem.objective], 1.0)
        return gain if gain >= state.least_gain else gain * (USUAL_REFERENCE - 1)

    def _to_end(self, objective: int, gains: Gains, state: SearchState) -> Gains:
        """New descents, in the leading categories that have none under way. A run is the
        starting point only once, until the front's scale changes."""
        front, history = self.front, self._history
        own = [d for d in self._pool if d.subproblem.is_end and d.subproblem.objective == objective]
        task = objective, np.log10(front.span[objective]).round()
        self._plans.update((task, descent.region.centre) for descent in own)
        busy = {self._key(d.region.near.centre) for d in own if gains.get(d, 1) > 0}
        ends: dict[Key, int | None] = {}
        for point in front.points[front.values[:, objective].argsort()]:
            if (key := self._key(point)) not in ends.keys() | busy and len(ends) <= _RIVALS:
                ends[key] = self._nearest(point).get(key)
        rows = [row for row in ends.values() if row is not None and not self._plans[task, row]]
        self._plans.update((task, row) for row in rows)
        limits, precision = history.worst_costs, _PRECISION**2
        subproblem = EpsilonConstraint(objective, limits, front.span, precision, is_end=True)
        descents = [FrontDescent(history, subproblem, row) for row in rows]
        return {descent: self._gain(descent, state) for descent in descents}

    def _gaps(self, rng: np.random.Generator) -> list[_Gap]:
        """The most promising last. One that stays open after a descent may be a break."""
        front, pairs = self.front, self.front.neighbours()
        first, second = front.values[pairs.T]
        # Off the exact middle, so that a gap that is tried again gets other limits.
        targets = first + rng.uniform(0.45, 0.55, (len(pairs), 1)) * (second - first)
        plans = np.array([self._plans[front.points[pair].tobytes()] for pair in pairs])
        gains = self._boxes.dominated_by(targets) * _AGAIN**plans * (plans < _MOST_PLANS)
        return [_Gap(gains[i], pairs[i], targets[i]) for i in np.argsort(gains)]

    def _into_gap(self, gap: _Gap, state: SearchState) -> Gains:
        """The most promising of the descents from the nearest runs."""
        front, history, scale = self.front, self._history, self._scale
        sides, differences = front.points[gap.pair], np.ptp(front.values[gap.pair], axis=0)
        self._plans[sides.tobytes()] += 1
        limits, width = front.best + front.span * gap.target, float(np.linalg.norm(differences))
        # A limit on the objective that differs least would hardly say where to land.
        objective = int(differences.argmin())
        subproblem = EpsilonConstraint(objective, limits, front.span, _PRECISION * width / 2)
        nearest, gains = self._nearest(sides.mean(0)), {}
        own = [nearest.pop(key) for key in map(self._key, sides) if key in nearest]
        for row in own + state.rng.permutation(list(nearest.values()))[:_RIVALS].tolist():
            radius = _OVERREACH * np.abs(scale(history.points[row]) - scale(sides).mean(0)).max()
            if len(set(map(self._key, [history.points[row], *sides]))) == 1:
                descent = FrontDescent(history, subproblem, row, radius, sides)
            else:
                descent = FrontDescent(history, subproblem, row, max(radius, FIRST_RADIUS))
            gains[descent] = self._gain(descent, state)
        return dict(sorted(gains.items(), key=lambda item: item[1])[-1:])

    def _category(self, state: SearchState) -> Bid | None:
        """A design of the front, in the least tried of the categories that have no part in it."""
        admissible, rng, front = state.admissible, state.rng, self.front.points
        points = [*self._history.points, *(bid.point for bid in state.pending)]
        trials = compress(points, (source == "category" for source in state.sources))
        tries, winners = Counter(map(self._key, trials)), set(map(self._key, front))
        in_vain = sum(count for key, count in tries.items() if key not in winners)
        moves = rng.permutation(admissible.neighbours(rng.choice(front), rng))
        for move in sorted(moves, key=lambda move: tries[self._key(move)]):
            if (key := self._key(move)) not in winners and admissible.admitted(move) is not None:
                gain = untried_gain(in_vain) * _AGAIN ** tries[key]
                return self.start_at(move, "category")._replace(gain=gain)
        return None

    def _check(self, state: SearchState) -> Bid | None:
        """A run tests the gradients at the start, and another before the study can end."""
        check, made = state.gradient_check, state.sources.count("check")
        if not (check.is_on and self._starts) or (made > 1 and not check.is_unsure):
            return None
        history, row = self._history, self._starts[-1]
        if (point := state.admissible.admitted(nudged(history, row, state.rng))) is None:
            return None
        gain = _USUAL_GAIN * (check.is_unsure or not made)
        return Bid(point, "check", gain, 1, unforeseen(history, row, point), is_unfinished=True)

    def _nearest(self, point: Floats) -> dict[Key, int]:
        """The nearest starting point in each category that has one."""
        points = self._history.points[self._starts]
        apart = ((points - point)[:, self._space.continuous] ** 2).sum(1)
        return {self._key(points[i]): self._starts[i] for i in np.argsort(-apart)}

    def _key(self, point: Floats) -> Key:
        return tuple(point[self._space.discrete].round(12))
