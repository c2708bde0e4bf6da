"""The runs that a schedule has asked for, each with what to do about its result."""

from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.space import Space
from openmdao_mixego.infill.schedules.status import Status

# A design that is told with rounded numbers still answers the one asked for, within this distance.
_ROUNDING = 0.02


def matching_row(space: Space, points: Floats, point: Floats) -> int | None:
    """Which of the points is this one, but for rounding."""
    gaps = np.abs(points - point)
    same_levels = (gaps[:, space.discrete] < 1e-12).all(1)
    distances = np.nan_to_num(np.where(same_levels, gaps.max(1, initial=0), np.inf), nan=np.inf)
    return int(distances.argmin()) if distances.min(initial=np.inf) < _ROUNDING else None


class _Errand(NamedTuple):
    point: Floats
    owner: Hashable
    on_result: Callable[[int], object]


class Errands:
    """A design may be withdrawn, or be told with rounded numbers, or be told unasked."""

    def __init__(self) -> None:
        self._open: list[_Errand] = []
        self._seen = 0

    def send(self, point: Floats, owner: Hashable, on_result: Callable[[int], object]) -> None:
        self._open.append(_Errand(point, owner, on_result))

    def is_waiting(self, owner: Hashable) -> bool:
        return any(errand.owner == owner for errand in self._open)

    def settle(self, status: Status) -> list[int]:
        """Hand each new run to its errand. The rows that answer none are returned."""
        space, points = status.region.space, status.history.points
        rows, self._seen = list(range(self._seen, len(points))), len(points)
        errands, self._open = self._open, []
        for errand in errands:
            if (np.abs(status.pending - errand.point).max(1) < 1e-9).any():
                self._open.append(errand)
            elif (index := matching_row(space, points[rows], errand.point)) is not None:
                errand.on_result(rows.pop(index))
        return rows
