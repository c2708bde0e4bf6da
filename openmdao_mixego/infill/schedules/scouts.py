"""Runs that look for other basins beside descents by gradients."""

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.history import History
from openmdao_mixego.infill.local.trust_region import MeritBelow
from openmdao_mixego.infill.schedules.descents import Descents
from openmdao_mixego.infill.schedules.status import Status
from openmdao_mixego.infill.strategies.proposal import Proposal

# A scout that is among this share of the best so far gets a gradient, and a descent.
_PROMISING = 0.4
_VARIATIONS = 8


class Scouts:
    """`guided`, `varied` and `far` are three ways to choose where a scout goes."""

    def __init__(self, history: History, descents: Descents) -> None:
        self._history, self._descents = history, descents
        self._rows: list[int] = []

    def guided(self, status: Status) -> Proposal:
        """The global strategy's choice."""
        return self._send(*status.global_step()[:2])

    def varied(self, status: Status) -> Proposal | None:
        """The leader but for a few of its variables, as one part may sit in the wrong basin."""
        space, region, rng = status.region.space, status.region, status.rng
        changes = np.full(_VARIATIONS, rng.integers(1, 2 + max(space.dimension // 3, 1)))
        centres = np.tile(self._descents.leader.near.centre, (_VARIATIONS, 1))
        points = region.allowed_among(space.redraw(region.awake(centres), changes, rng))
        if not len(points := points[region.is_new(points)]):
            return None
        distances = np.nan_to_num(space.distances(points, region.taken), nan=np.inf)
        return self._send(points[distances.min(1).argmax()])

    def far(self, status: Status) -> Proposal:
        return self._send(status.region.furthest(status.rng))

    def _send(self, point: Floats, log_ei: float = -np.inf) -> Proposal:
        leader, history = self._descents.leader, self._history
        merit, outputs = leader.step.merit, history.outputs
        merits = sorted(merit(outputs[row]) for row in set(history.ranking()) & set(self._rows))
        limit = merits[int(_PROMISING * len(merits))] if len(merits) > 2 else np.inf

        def on_result(row: int) -> None:
            self._rows.append(row)
            self._descents.start(row, leader)

        self._descents.errands.send(point, None, on_result)
        return Proposal(point, log_ei, MeritBelow(merit, limit))
