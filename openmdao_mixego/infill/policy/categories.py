"""Which category to try next, from the optima that those tried are known or thought to have."""

from dataclasses import replace

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.gp.normal import log_improvement
from openmdao_mixego.infill.local.descent import Descent
from openmdao_mixego.infill.policy.bid import Bid, SearchState
from openmdao_mixego.infill.policy.descents import RUNS_TO_JUDGE, Descents, rank

Key = tuple[float, ...]

_VARIATIONS = 200
_MOST_REPAIRS = 20
_MOST_TRIES = 8
_ARCHITECTURES = 3
# Before any is tried, another category is thought to differ by this share of the scale.
_USUAL_DIFFERENCE = 0.1
# A shortfall beyond this share counts by its logarithm, lest it drown those of good categories.
_HOPELESS = 0.3
# Another architecture is as far away as another level in so many choices.
_ARCHITECTURE = 4.0
_NUGGET = 1e-3
# A leader is made feasible before it is left, if that betters the best run by this share.
_WORTH_RESTORING = 5e-3


class Categories:
    """Bids a leader's design in another category, from which a descent then starts.

    The gain comes from kriging over the discrete variables alone, with so long a length that their
    effects nearly add. So the categories are never enumerated.
    """

    def __init__(self, descents: Descents) -> None:
        self._descents, self._space = descents, descents.space
        # By the coordinates of each category tried, the cost that it is thought to reach, and
        # the share of the scale that is added if its limits are out of reach.
        self._standings: dict[Key, tuple[float, float]] = {}
        # And what the leader was thought to reach when each was first tried.
        self._rivals: dict[Key, float] = {}

    def observe(self, rows: list[int], state: SearchState) -> None:
        """A category is judged by what its descent would reach, and not by its raw runs."""
        descents, runs = self._descents, state.history.evaluations
        for descent in sorted(descents.pool, key=rank, reverse=True):
            handicap = rank(descent)[0] * _HOPELESS * np.log1p(runs[descent.centre].violation)
            self._standings[self._key(descent.near.centre)] = descent.step.cost, handicap
        for row, run in enumerate(runs):
            if run.source == "category":
                self._standings.setdefault(self._key(state.history.points[row]), (np.inf, 0.0))
        if leader := descents.leader():
            self._rivals = dict.fromkeys(self._standings, leader.step.cost) | self._rivals

    def bid(self, state: SearchState, floor: float) -> Bid | None:
        """A level that has no descent yet starts from the overall leader."""
        own = self._descents.leader(state.level)
        if not self._space.discrete.size or not (leader := own or self._descents.leader()):
            return None
        # Each architecture has its own best choices, so the best few are varied from their own.
        parents: dict[bytes, Descent] = {}
        for descent in [leader] if state.level else sorted(self._descents.pool, key=rank):
            parents.setdefault(
                descent.near.centre[self._space.hierarchy.deciding].tobytes(), descent
            )
        bids = (self._vary(each, leader, state) for each in [*parents.values()][:_ARCHITECTURES])
        bid = max(filter(None, bids), key=state.priority, default=None)
        if not own:
            return bid._replace(is_unfinished=True) if bid else self._elsewhere(state)
        # Or the best run, which is the answer so far and sets the scale, would lag far behind.
        is_leaving = bid and bid.worth > floor and not state.level
        restoration = self._descents.restoration(state) if is_leaving else None
        if bid and restoration and restoration.gain > _WORTH_RESTORING:
            return restoration._replace(gain=max(restoration.gain, bid.gain))
        return bid

    def _vary(self, parent: Descent, leader: Descent, state: SearchState) -> Bid | None:
        """The parent's design in the category that is expected to gain most on the leader."""
        tried = self._standings.keys() | {self._key(bid.point) for bid in state.pending}
        centre, deciding = parent.near.centre, self._space.hierarchy.deciding
        points = self._candidates(centre, state)
        if parent is not leader:  # only the best design is worth carrying to another architecture
            points = points[(points == centre)[:, deciding].all(1)]
        if not len(points := points[[self._key(point) not in tried for point in points]]):
            return None
        gains = self._expected_gains(points, centre, leader, state.scale)
        for index in np.argsort(-gains, kind="stable")[:_MOST_REPAIRS]:
            point = state.admissible.admitted(points[index])
            if point is not None and self._key(point) not in tried:
                bid = self._descents.start_at(point, "category", parent)
                return bid._replace(gain=gains[index], cost=RUNS_TO_JUDGE)
        return None

    def _elsewhere(self, state: SearchState) -> Bid | None:
        """For a level in which the leader's design has failed, or is against the rules."""
        assert state.level
        admissible, points = state.admissible, state.admissible.sample(1, state.rng)
        is_waiting = any(
            state.level.holds(self._space, bid.point[None])[0] for bid in state.pending
        )
        tries = state.level.holds(self._space, admissible.taken).sum()
        if is_waiting or tries >= _MOST_TRIES or not admissible.admits(points).any():
            return None
        return self._descents.start_at(points[0], "category")._replace(is_unfinished=True)

    def _key(self, point: Floats) -> Key:
        return tuple(point[self._space.discrete].round(12))

    def _candidates(self, centre: Floats, state: SearchState) -> Floats:
        space, rng = self._space, state.rng
        changes = rng.integers(2, 3 + space.dimension, _VARIATIONS)
        # The best runs are the feasible ones, which may be far behind the best descents.
        donors = np.array([each.near.centre for each in sorted(self._descents.pool, key=rank)])
        awake = replace(state.admissible, elites=donors).awake(centre[None])
        centres = np.tile(awake, (_VARIATIONS, 1))
        if state.level and space.is_conditional:
            for point in centres[:_MOST_REPAIRS]:
                space.hierarchy.activate(point, space.free[state.level.column], rng)
        varied = space.redraw(centres, changes, rng)
        varied[:, space.continuous] = centres[:, space.continuous]
        points = np.vstack(
            [space.at_rest(centres[:1]), space.neighbours(centres[0]), space.at_rest(varied)]
        )
        points = points[state.level.holds(space, points)] if state.level else points
        return rng.permutation(points[np.unique(points[:, space.discrete], True, axis=0)[1]])

    def _expected_gains(
        self, queries: Floats, centre: Floats, leader: Descent, scale: float
    ) -> Floats:
        space = self._space
        known = np.tile(centre, (len(self._standings), 1))
        known[:, space.discrete] = list(self._standings)
        costs, handicaps = np.array(list(self._standings.values())).T
        best = self._descents.leader()
        assert best
        gaps = ((costs - best.step.cost) / scale).clip(0) + handicaps
        gaps = _HOPELESS * np.log1p(gaps / _HOPELESS)
        gaps = np.minimum(gaps, gaps[np.isfinite(gaps)].max() + _USUAL_DIFFERENCE)
        gram = self._covariance(known, known) + _NUGGET * np.eye(len(known))
        cross = self._covariance(queries, known)
        weights, influence = np.linalg.solve(gram, gaps), np.linalg.solve(gram, cross.T)
        variance = (_USUAL_DIFFERENCE**2 + gaps @ weights) / len(gaps)
        left = self._covariance(queries[:1], queries[:1]).item() - (cross * influence.T).sum(1)
        std = np.sqrt(variance * left.clip(1e-12))
        # Several changes at once are tried for what they promise, not for what is unknown.
        shared = space.active(queries) & space.active(centre[None])
        std /= np.maximum(((queries != centre) & shared)[:, space.discrete].sum(1), 1)
        means = cross @ weights - gaps[list(self._standings).index(self._key(leader.near.centre))]
        # One architecture's failure says nothing against another; nor against itself, once the
        # choices that it was tried with have been bettered by much, or by more than it lost by.
        rivals = np.array([self._rivals[key] for key in self._standings])
        lags = np.minimum((costs - rivals) / scale + handicaps, _USUAL_DIFFERENCE)
        recent = np.vstack([centre, known[(rivals - best.step.cost) / scale < lags]])
        is_unseen = (queries[:, None] != recent)[:, :, space.hierarchy.deciding].all(1).any(1)
        means[is_unseen] = means[is_unseen].clip(max=0)
        return std * np.exp(log_improvement(-means / std)[0])

    def _covariance(self, first: Floats, second: Floats) -> Floats:
        """Another level of one choice adds about 1 to the variance of a difference.

        A choice that others depend on makes another architecture, whatever its order. A choice
        that is inactive lies midway between its levels.
        """
        space, columns = self._space, self._space.discrete
        gaps = np.abs(first[:, None, columns] - second[:, columns])
        distances = np.where(
            np.isin(columns, space.categorical), gaps > 0, 0.3 * gaps + 2 * gaps**2
        )
        ones, others = space.active(first)[:, None, columns], space.active(second)[:, columns]
        distances = np.where(ones & others, distances, 0.5 * (ones != others))
        distances = np.where(
            space.hierarchy.deciding[columns], _ARCHITECTURE * (gaps > 0), distances
        )
        length = 2.0 * len(columns)
        return 100 + 0.5 * length * np.exp(-distances.sum(2) / length)
